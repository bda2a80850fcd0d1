# Prometheus alert rules for spareplan's living plans.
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
