# How slow may a failover be, and still give the availability that was promised?
# The nodes are those of Rahman and Kondrateva.
horizon: 1 year
tiers:
  pair:
    model: failover-pair
    failure_rate: {passive: 1/year, active: 2/year, backup: 3/year}
    repair_time: 12 h
    activation_time: 3 min
    takeover_time: {from: 30 s, to: 10 min, step: 30 s}
    handback_time: 3 min
goal:
  maximize: pair.mean_down_hours  # rises with the takeover time, so this finds the slowest that will do
  require: [availability >= 99.995%]
