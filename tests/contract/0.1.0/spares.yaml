# How many spares, and how low may reliability fall before a restart?
# The two tiers are Rahme and Xu's case study; the costs are made up.
horizon: 1 year
tiers:
  app:
    model: spares
    unit: {model: weibull, shape: 1.2, scale: 250 d, cost: 1200}
    spares: {from: 0, to: 5}
    idle_ageing: 0.625  # a waiting spare ages at this share of the working pace
    restart_cost: 400
  db:
    model: spares
    unit: {model: weibull, shape: 1.1, scale: 200 d, cost: 2000}
    spares: {from: 0, to: 5}
    idle_ageing: 0.6
    restart_cost: 900
outage_cost: 20000
rejuvenation:
  policy: weakest-tier
  threshold: {from: 0.9, to: 0.999}
goal:
  minimize: total_cost
  require: [expected_outages <= 0.1]
