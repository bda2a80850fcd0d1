# How many pods, and at what age should each be recycled?
# A pod leaks, and is killed after about 60 h. It is back in 2 minutes. Four must serve at all times.
horizon: 30 d
tiers:
  web:
    model: replicas
    replicas: {from: 4, to: 8}
    need: 4
    unit: {model: lognormal, median: 60 h, sigma: 0.25, cost: 30/month}
    repair_time: 2 min
    repair_cost: 5
    recycle: {after: {from: 12 h, to: 48 h, step: 6 h}, jitter: 20%, downtime: 30 s, cost: 0.2}
outage_cost: 500
goal: {minimize: total_cost}
