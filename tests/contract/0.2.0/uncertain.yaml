# How many pods, if the time to a crash is known only roughly?
# The intervals are what a few dozen crashes would give. The figures are made up.
horizon: 90 d
tiers:
  web:
    model: replicas
    replicas: {from: 4, to: 8}
    need: 4
    unit:
      model: weibull
      shape: {about: 2, low: 1.5, high: 2.6}
      scale: {about: 60 h, low: 45 h, high: 80 h}
      cost: 30/month
    repair_time: {about: 10 min, low: 6 min, high: 17 min}
goal:
  minimize: total_cost
  require: [availability >= 99.99%]
  confidence: 90%
