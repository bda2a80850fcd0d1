# How many hosts, and how many instances on each, reach a required reliability?
# The reliabilities are Szymczyk and Szymczyk's; the costs are made up.
horizon: 30 d
tiers:
  pool:
    model: hosts
    hosts: {from: 1, to: 10}
    instances: {from: 1, to: 10}
    hardware: {model: fixed, reliability: 99.9%, cost: 5000}
    instance: {model: fixed, reliability: 99.9%, cost: 500}
goal:
  minimize: build_cost
  require: [reliability >= 99.9997%]
