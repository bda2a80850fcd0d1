# How many servers does a cluster need to last a required time?
# The servers are those of Hou, Chen, Wang and Shi; the cost is made up.
horizon: 20 d
tiers:
  render:
    model: cluster
    servers: {from: 6, to: 20}
    active: 6
    request_rate: 100/s  # at 30 ms each, three servers must work
    replacement_time: 3 h
    server: {service_time: 30 ms, base_rate: 0.00001/day, ageing: 0.1/h, load_effect: 0.000001 h, cost: 300}
goal:
  minimize: build_cost
  require: [mttf_hours >= 25 d]
