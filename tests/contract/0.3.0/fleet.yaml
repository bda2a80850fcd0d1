# How many spare nodes and repair crews keep a training cluster of 128 GPU nodes whole?
# The rates are those of a public trace (docs/validation.md). The prices are made up.
horizon: 3 years
tiers:
  nodes:
    model: pool
    need: 128
    spares: {from: 0, to: 60}
    unit: {model: exponential, mean: 234 d, cost: 9000/month}
    repair_time: 133 h
    crews: {from: 1, to: 15}
    crew_cost: 15000/month
goal:
  minimize: build_cost
  require: [availability >= 99.9%]
