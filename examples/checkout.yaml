# Which servers, hosts, instances, spares and restart threshold are best, if they are chosen together?
# It uses all five published models. The figures are made up.
horizon: 90 d
tiers:
  gateway:  # two nodes that cover for each other
    model: failover-pair
    failure_rate: {passive: 0.1/year, active: 0.2/year, backup: 0.3/year}
    repair_time: 12 h
    activation_time: 3 min
    takeover_time: 3 min
    handback_time: 3 min
    cost: 1500
  render:  # servers that age with the work they do
    model: cluster
    servers: {from: 4, to: 14}
    active: {from: 4, to: 10}
    request_rate: 100/s
    replacement_time: 20 min
    running_cost: 50/month
    server: {service_time: 30 ms, base_rate: 0.001/day, ageing: 0.01/h, load_effect: 0.000001 h, cost: 300}
    restart_cost: 250
    restore_time: 1 h
    target: {kubernetes: shop/deployment/render, systemd: render.service}
  api:  # several instances on each of several hosts, each stressed by its requests
    model: hosts
    hosts: {from: 1, to: 5}
    instances: {from: 1, to: 4}
    hardware: {model: exponential, mean: 5 years, cost: 900}
    instance:
      model: workload
      idle: {model: exponential, rate: 1/year}
      arrivals: 20/s
      channels: 3
      selection: 0.5
      dependence: 0.25
      stress: 2/year
      task_service: {model: exponential, mean: 40 ms}
      cost: 60
    restart_cost: 50
    restore_time: 15 min
    target: {kubernetes: shop/deployment/api, systemd: api.service}
  db:  # a primary with warm spares
    model: spares
    unit: {model: weibull, shape: 1.6, scale: 200 d, cost: 1100}
    spares: {from: 0, to: 4}
    idle_ageing: 0.6
    restart_cost: 600
    restore_time: 2 h
    target: {kubernetes: shop/statefulset/db, systemd: db.service}
outage_cost: 10000
downtime_cost: 15000/h
rejuvenation:
  policy: weakest-tier
  threshold: {from: 0.9, to: 0.9995}
goal:
  minimize: total_cost
  require: [availability >= 99.99%]
search: {budget: 600}
