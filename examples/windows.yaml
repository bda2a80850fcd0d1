# What are the cheapest restarts that hold 99%, on Sunday and Wednesday nights and around a freeze?
horizon: 120 d
start: 2027-01-04 00:00
timezone: Europe/Berlin
tiers:
  app:
    model: spares
    unit: {model: weibull, shape: 1.2, scale: 250 d}
    spares: 1
    idle_ageing: 0.625
    restart_cost: 400
    target: {kubernetes: shop/deployment/app, systemd: app.service}
  db:
    model: spares
    unit: {model: weibull, shape: 1.1, scale: 200 d}
    spares: 1
    idle_ageing: 0.6
    restart_cost: 900
    age: 5 d
    target: {kubernetes: shop/statefulset/db, systemd: db.service}
rejuvenation:
  policy: cheapest
  threshold: 99%
  duration: 30 min
  windows: ["Wed,Sun 02:00-04:00"]
  freezes: ["2027-02-10..2027-02-20"]
