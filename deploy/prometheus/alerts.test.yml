# promtool test rules alerts.test.yml
# A series has a value a minute. Each alert fires in one case, and is silent in a near miss.
rule_files: [alerts.yml]

tests:
  - name: ReplannerDown fires
    interval: 1m
    input_series:
      - {series: 'up{job="replanner",instance="w1"}', values: 0x30}
    alert_rule_test:
      - alertname: ReplannerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No worker answers, so no plan is being revised.
              runbook: docs/monitoring.md#replannerdown
  - name: ReplannerDown is silent when another worker is up
    interval: 1m
    input_series:
      - {series: 'up{job="replanner",instance="w1"}', values: 0x30}
      - {series: 'up{job="replanner",instance="w2"}', values: 1x30}
    alert_rule_test: [{alertname: ReplannerDown, eval_time: 20m}]

  - name: ReplannerWorkerDown fires
    interval: 1m
    input_series:
      - {series: 'up{job="replanner",instance="w1"}', values: 0x30}
    alert_rule_test:
      - alertname: ReplannerWorkerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: replanner, instance: w1}
            exp_annotations:
              summary: Worker w1 does not answer.
              runbook: docs/monitoring.md#replannerworkerdown
  - name: ReplannerWorkerDown is silent when it restarts
    interval: 1m
    input_series:
      - {series: 'up{job="replanner",instance="w1"}', values: 1x16 0x2 1x10}
    alert_rule_test: [{alertname: ReplannerWorkerDown, eval_time: 20m}]

  - name: ReplannerStalled fires
    interval: 1m
    input_series:
      - {series: 'replanner_healthy{job="replanner",instance="w1"}', values: 1x10 0x20}
    alert_rule_test:
      - alertname: ReplannerStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: replanner, instance: w1}
            exp_annotations:
              summary: Worker w1 is alive but has stopped consuming.
              runbook: docs/monitoring.md#replannerstalled
  - name: ReplannerStalled is silent when it fails one scrape
    interval: 1m
    input_series:
      - {series: 'replanner_healthy{job="replanner",instance="w1"}', values: 1x19 0 1x10}
    alert_rule_test: [{alertname: ReplannerStalled, eval_time: 20m}]

  - name: ReplannerNotReady fires
    interval: 1m
    input_series:
      - {series: 'replanner_ready{job="replanner",instance="w1"}', values: 1x10 0x20}
    alert_rule_test:
      - alertname: ReplannerNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: replanner, instance: w1}
            exp_annotations:
              summary: Worker w1 is not planning.
              runbook: docs/monitoring.md#replannernotready
  - name: ReplannerNotReady is silent when it rebalances once
    interval: 1m
    input_series:
      - {series: 'replanner_ready{job="replanner",instance="w1"}', values: 1x18 0x1 1x10}
    alert_rule_test: [{alertname: ReplannerNotReady, eval_time: 20m}]

  - name: ReplannerRebalancing fires
    interval: 1m
    input_series:
      - {series: 'replanner_rebalances_total{job="replanner",instance="w1"}', values: 0+1x30}
    alert_rule_test:
      - alertname: ReplannerRebalancing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: replanner, instance: w1}
            exp_annotations:
              summary: Worker w1 keeps rejoining its group.
              runbook: docs/monitoring.md#replannerrebalancing
  - name: ReplannerRebalancing is silent when the workers are upgraded
    interval: 1m
    input_series:
      - {series: 'replanner_rebalances_total{job="replanner",instance="w1"}', values: 1x10 2 3 4x20}
    alert_rule_test: [{alertname: ReplannerRebalancing, eval_time: 20m}]

  - name: ReplannerLagging fires
    interval: 1m
    input_series:
      - {series: 'replanner_consumer_lag{instance="w1",topic="truck.arrivals"}', values: 60x30}
      - {series: 'replanner_consumer_lag{instance="w2",topic="truck.arrivals"}', values: 60x30}
    alert_rule_test:
      - alertname: ReplannerLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, topic: truck.arrivals}
            exp_annotations:
              summary: Messages on truck.arrivals are waiting to be planned.
              runbook: docs/monitoring.md#replannerlagging
  - name: ReplannerLagging is silent when a burst is worked off
    interval: 1m
    input_series:
      - {series: 'replanner_consumer_lag{topic="yard.bookings"}', values: 0x19 5000 0x10}
    alert_rule_test: [{alertname: ReplannerLagging, eval_time: 20m}]

  - name: ReplannerSlowPlans fires
    interval: 1m
    input_series:
      - {series: 'replanner_event_to_plan_seconds_bucket{le="1.0"}', values: 0+90x30}
      - {series: 'replanner_event_to_plan_seconds_bucket{le="2.5"}', values: 0+100x30}
      - {series: 'replanner_event_to_plan_seconds_bucket{le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - alertname: ReplannerSlowPlans
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than one event in a hundred waits over a second for its plan.
              runbook: docs/monitoring.md#replannerslowplans
  - name: ReplannerSlowPlans is silent when one event in 200 is slow
    interval: 1m
    input_series:
      - {series: 'replanner_event_to_plan_seconds_bucket{le="1.0"}', values: 0+995x30}
      - {series: 'replanner_event_to_plan_seconds_bucket{le="2.5"}', values: 0+1000x30}
      - {series: 'replanner_event_to_plan_seconds_bucket{le="+Inf"}', values: 0+1000x30}
    alert_rule_test: [{alertname: ReplannerSlowPlans, eval_time: 20m}]

  - name: ReplannerDeadLetters fires
    interval: 1m
    input_series:
      - {series: 'replanner_dead_letters_total{reason="not_json"}', values: 0+1x30}
    alert_rule_test:
      - alertname: ReplannerDeadLetters
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, reason: not_json}
            exp_annotations:
              summary: Events are being refused as not_json.
              runbook: docs/monitoring.md#replannerdeadletters
  - name: ReplannerDeadLetters is silent when one message is bad
    interval: 1m
    input_series:
      - {series: 'replanner_dead_letters_total{reason="not_json"}', values: 0x15 1x15}
    alert_rule_test: [{alertname: ReplannerDeadLetters, eval_time: 20m}]

  - name: ReplannerInternalError fires
    interval: 1m
    input_series:
      - {series: 'replanner_dead_letters_total{reason="internal_error"}', values: 0x15 1x15}
    alert_rule_test:
      - alertname: ReplannerInternalError
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A fault in the replanner made it refuse an event or a tick.
              runbook: docs/monitoring.md#replannerinternalerror
  - name: ReplannerInternalError is silent when the last one is long past
    interval: 1m
    input_series:
      - {series: 'replanner_dead_letters_total{reason="internal_error"}', values: 0 1x30}
    alert_rule_test: [{alertname: ReplannerInternalError, eval_time: 20m}]

  - name: ReplannerNoCrane fires
    interval: 1m
    input_series:
      - {series: 'replanner_queue_length{block="A1"}', values: 3x30}
      - {series: 'replanner_cranes_available{block="A1"}', values: 0x30}
    alert_rule_test:
      - alertname: ReplannerNoCrane
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, block: A1}
            exp_annotations:
              summary: Trucks wait at block A1, and neither crane is available.
              runbook: docs/monitoring.md#replannernocrane
  - name: ReplannerNoCrane is silent when the closed block has no trucks
    interval: 1m
    input_series:
      - {series: 'replanner_queue_length{block="A1"}', values: 0x30}
      - {series: 'replanner_cranes_available{block="A1"}', values: 0x30}
      - {series: 'replanner_queue_length{block="A2"}', values: 3x30}
      - {series: 'replanner_cranes_available{block="A2"}', values: 1x30}
    alert_rule_test: [{alertname: ReplannerNoCrane, eval_time: 20m}]

  - name: ReplannerLongQueue fires
    interval: 1m
    input_series:
      - {series: 'replanner_queue_length{block="A1"}', values: 20x30}
    alert_rule_test:
      - alertname: ReplannerLongQueue
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1}
            exp_annotations:
              summary: More than 15 trucks are at block A1.
              runbook: docs/monitoring.md#replannerlongqueue
  - name: ReplannerLongQueue is silent when the queue is recent
    interval: 1m
    input_series:
      - {series: 'replanner_queue_length{block="A1"}', values: 4x10 20x20}
    alert_rule_test: [{alertname: ReplannerLongQueue, eval_time: 20m}]

  - name: ReplannerManyOverdue fires
    interval: 1m
    input_series:
      - {series: 'replanner_overdue_trucks{block="A1"}', values: 25x30}
    alert_rule_test:
      - alertname: ReplannerManyOverdue
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1}
            exp_annotations:
              summary: More than 20 trucks are overdue at block A1.
              runbook: docs/monitoring.md#replannermanyoverdue
  - name: ReplannerManyOverdue is silent when a few trucks are late
    interval: 1m
    input_series:
      - {series: 'replanner_overdue_trucks{block="A1"}', values: 6x30}
    alert_rule_test: [{alertname: ReplannerManyOverdue, eval_time: 20m}]
