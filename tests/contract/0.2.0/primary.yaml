# How many standbys does a primary need, if its failover can fail?
# A failover takes 20 s. One in twenty does not work, and someone then needs 45 minutes.
horizon: 1 year
tiers:
  db:
    model: replicas
    replicas: {from: 1, to: 4}
    unit: {model: exponential, mean: 3 months, cost: 200/month}
    repair_time: 4 h
    failover: {time: 20 s, success: 95%, fallback: 45 min}
downtime_cost: 5000/h
goal: {minimize: total_cost}
