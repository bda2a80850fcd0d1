# Three members or five, over two zones or three?
# The store works while a majority of its members can be reached.
horizon: 1 year
tiers:
  store:
    model: replicas
    replicas: {choose: [3, 5]}
    need: majority
    unit: {model: exponential, mean: 3 months, cost: 60/month}
    repair_time: 1 h
    zones: {choose: [2, 3]}
    zone: {model: exponential, mean: 2 years, repair_time: 4 h, cost: 25/month}
goal:
  minimize: total_cost
  require: [availability >= 99.999%]
