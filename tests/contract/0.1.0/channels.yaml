# How many kinds of task can one server offer, against the risk that they bring?
# Korzeniowski and Traylor's model: each task being served adds to the failure rate.
horizon: 30 d
tiers:
  server:
    model: workload
    idle: {model: exponential, rate: 0.2/year}
    arrivals: {period: 1 d, rates: [5/s, 40/s, 20/s]}  # night, day and evening
    channels: {from: 1, to: 8}
    selection: 0.5
    dependence: 0.25
    stress: 0.5/year
    task_service: {model: exponential, mean: 40 ms}
goal:
  maximize: server.mean_tasks  # the tasks in an average request
  require: [reliability >= 85%]
