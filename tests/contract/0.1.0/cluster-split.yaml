# Of twelve servers, how many should work and how many stand by?
# More active servers share the load and cover a gap, but all of them age.
horizon: 16 d
tiers:
  render:
    model: cluster
    servers: 12
    active: {from: 4, to: 12}
    request_rate: 100/s
    replacement_time: 3 h
    running_cost: 50/month
    server: {service_time: 30 ms, base_rate: 0.00001/day, ageing: 0.1/h, load_effect: 0.000001 h}
outage_cost: 2000
goal: {minimize: total_cost}
