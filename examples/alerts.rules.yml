# Prometheus alert rules for spareplan and its living plans.
groups:
  - name: spareplan
    rules:
      - alert: RestartOverdue
        expr: spareplan_plan_next_restart_seconds < -3600
        annotations:
          summary: "{{ $labels.name }}: the restart of {{ $labels.tier }} is over an hour late, or was not recorded"
      - alert: ReliabilityBelowThreshold
        expr: spareplan_plan_reliability < spareplan_plan_threshold
        for: 30m
        annotations:
          summary: "{{ $labels.name }}: reliability has fallen to {{ $value }}"
      - alert: PlanFailing
        expr: spareplan_plan_failing == 1
        for: 15m
        annotations:
          summary: "{{ $labels.name }} cannot be planned; spareplan plan show says why"
      - alert: PlanStale
        expr: spareplan_plan_stale_seconds > 3600
        annotations:
          summary: "{{ $labels.name }} should have been planned again over an hour ago"
      - alert: PlanUnobserved
        expr: spareplan_plan_unobserved_tiers > 0
        for: 15m
        annotations:
          summary: "{{ $labels.name }} could not get its ages from Prometheus"
      - alert: QueueStuck
        expr: spareplan_steps_waiting > 0 and spareplan_steps_running == 0
        for: 10m
        annotations:
          summary: "Work is waiting, and no worker takes it"
      - alert: NoWorker
        expr: spareplan_workers == 0
        for: 5m
        annotations:
          summary: "No spareplan worker is alive"
