# Each alert has a runbook entry in docs/monitoring.md, and cases in alerts.test.yml.
groups:
  - name: replanner
    rules:
      - alert: ReplannerDown
        expr: absent(up{job="replanner"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no plan is being revised.
          runbook: docs/monitoring.md#replannerdown

      - alert: ReplannerWorkerDown
        expr: up{job="replanner"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} does not answer.
          runbook: docs/monitoring.md#replannerworkerdown

      - alert: ReplannerStalled
        expr: replanner_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Worker {{ $labels.instance }} is alive but has stopped consuming.
          runbook: docs/monitoring.md#replannerstalled

      - alert: ReplannerNotReady
        expr: replanner_ready == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Worker {{ $labels.instance }} is not planning.
          runbook: docs/monitoring.md#replannernotready

      - alert: ReplannerRebalancing
        expr: increase(replanner_rebalances_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: Worker {{ $labels.instance }} keeps rejoining its group.
          runbook: docs/monitoring.md#replannerrebalancing

      - alert: ReplannerLagging
        expr: sum by (topic) (replanner_consumer_lag) > 100
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Messages on {{ $labels.topic }} are waiting to be planned.
          runbook: docs/monitoring.md#replannerlagging

      - alert: ReplannerSlowPlans
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(replanner_event_to_plan_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one event in a hundred waits over a second for its plan.
          runbook: docs/monitoring.md#replannerslowplans

      - alert: ReplannerDeadLetters
        expr: >-
          sum by (reason) (increase(replanner_dead_letters_total{reason!="internal_error"}[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: Events are being refused as {{ $labels.reason }}.
          runbook: docs/monitoring.md#replannerdeadletters

      - alert: ReplannerInternalError
        expr: sum(increase(replanner_dead_letters_total{reason="internal_error"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A fault in the replanner made it refuse an event or a tick.
          runbook: docs/monitoring.md#replannerinternalerror

      - alert: ReplannerNoCrane
        expr: >-
          max by (block) (replanner_queue_length) > 0 and max by (block) (replanner_cranes_available) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Trucks wait at block {{ $labels.block }}, and neither crane is available.
          runbook: docs/monitoring.md#replannernocrane

      - alert: ReplannerLongQueue
        expr: max by (block) (replanner_queue_length) > 15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 15 trucks are at block {{ $labels.block }}.
          runbook: docs/monitoring.md#replannerlongqueue

      - alert: ReplannerManyOverdue
        expr: max by (block) (replanner_overdue_trucks) > 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 20 trucks are overdue at block {{ $labels.block }}.
          runbook: docs/monitoring.md#replannermanyoverdue
