# What is the cheapest shop that keeps 99.9% in 95% of months?
# Three zones hold every tier, and the traffic peaks in the evening. The figures are made up.
horizon: 90 d
start: 2027-01-04 00:00
slo: {target: 99.9%, window: 30 d}
traffic: [45, 38, 33, 30, 30, 34, 44, 58, 70, 78, 82, 85, 86, 84, 82, 82, 85, 90, 96, 100, 98, 88, 72, 56]
zones:
  count: 3
  zone: {model: exponential, mean: 6 months, repair_time: 3 h}
tiers:
  web:  # At the peak there is work for 5.5 pods.
    model: replicas
    replicas: {from: 6, to: 10, now: 6}
    load: 5.5
    unit: {model: exponential, mean: 14 d, cost: 20/month}
    repair_time: 1 min
  catalog:  # It leaks, and is killed after about ten days. Kubernetes moves its pods out of a lost zone.
    model: replicas
    replicas: {from: 4, to: 7, now: 6}
    load: 3.6
    unit: {model: leak, start: 300 MiB, growth: 3 MiB/h, spread: 0.15, limit: 1 GiB, cost: 30/month}
    repair_time: 10 min
    repair_cost: 5
    reschedule_time: 6 min
    restart_every: {choose: [null, 1 d, 1 week, 2 weeks], now: null}
    restart_cost: 2
    restart_downtime: 20 s
    target: {kubernetes: shop/deployment/catalog}
  db:
    model: replicas
    replicas: {choose: [3, 5], now: 3}
    need: majority
    unit: {model: exponential, mean: 3 months, cost: 110/month}
    repair_time: 1 h
    failover: {time: 30 s, success: 95%, fallback: 45 min}
  payments:  # Another company runs it, and a fifth of the requests need it.
    model: exponential
    mean: 60 d
    repair_time: 40 min
    impact: 20%
rejuvenation: {policy: interval, duration: 5 min, windows: ["daily 03:00-04:00"]}
goal:
  minimize: total_cost
  require: [breach_chance <= 5%]
