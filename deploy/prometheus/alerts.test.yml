# promtool test rules alerts.test.yml
# A series has a value a minute. Each alert fires in one case, and is silent in a near miss.
rule_files: [alerts.yml]

tests:
  - name: ReplannerDown fires
    interval: 1m
    input_series:
      - {series: 'replanner_ready{job="kubernetes-pods",instance="w1"}', values: 1x10 stale}
    alert_rule_test:
      - alertname: ReplannerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: kubernetes-pods}
            exp_annotations: &down
              summary: No worker answers, so no plan is being revised.
              runbook: docs/monitoring.md#replannerdown
  - name: ReplannerDown fires when no worker has ever answered
    alert_rule_test:
      - {alertname: ReplannerDown, eval_time: 20m, exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: *down}]}
  - name: ReplannerDown fires for days when production is gone and a test system runs
    interval: 1m
    input_series:
      - {series: 'replanner_ready{namespace="production",instance="w1"}', values: 1x10 stale}
      - {series: 'replanner_settings_info{namespace="production",instance="w1",group="replanner"}', values: 1x10 stale}
      - {series: 'replanner_ready{namespace="test",instance="w2"}', values: 1x3000}
      - {series: 'replanner_settings_info{namespace="test",instance="w2",group="replanner"}', values: 1x3000}
    alert_rule_test:
      - alertname: ReplannerDown
        eval_time: 2d
        exp_alerts: [{exp_labels: {severity: critical, namespace: production, group: replanner}, exp_annotations: *down}]
  - name: ReplannerDown fires when only their topic prefixes tell two deployments apart
    interval: 1m
    input_series:
      - {series: 'replanner_settings_info{instance="w1",group="replanner"}', values: 1x10 stale}
      - {series: 'replanner_settings_info{instance="w2",group="test.replanner"}', values: 1x30}
      - {series: 'replanner_ready{instance="w2"}', values: 1x30}
    alert_rule_test:
      - alertname: ReplannerDown
        eval_time: 20m
        exp_alerts: [{exp_labels: {severity: critical, group: replanner}, exp_annotations: *down}]
  - name: ReplannerDown is silent after an upgrade from workers that named no group
    interval: 1m
    input_series:
      - {series: 'replanner_settings_info{instance="w1",digest="a"}', values: 1x10 stale}
      - {series: 'replanner_settings_info{instance="w2",digest="b",group="replanner"}', values: _x10 1x20}
      - {series: 'replanner_ready{instance="w2"}', values: _x10 1x20}
    alert_rule_test: [{alertname: ReplannerDown, eval_time: 20m}]
  - name: ReplannerDown is silent when another worker is up, whatever its job is called
    interval: 1m
    input_series:
      - {series: 'replanner_ready{job="kubernetes-pods",instance="w1"}', values: 1x10 stale}
      - {series: 'replanner_ready{job="kubernetes-pods",instance="w2"}', values: 1x30}
    alert_rule_test: [{alertname: ReplannerDown, eval_time: 20m}]

  - name: ReplannerWorkerDown fires
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods",instance="w1"}', values: 1x10 0x20}
      - {series: 'replanner_ready{job="kubernetes-pods",instance="w1"}', values: 1x10 stale}
      - {series: 'up{job="kubernetes-pods",instance="no-worker"}', values: 0x30}
    alert_rule_test:
      - alertname: ReplannerWorkerDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: kubernetes-pods, instance: w1}
            exp_annotations:
              summary: Worker w1 does not answer.
              runbook: docs/monitoring.md#replannerworkerdown
  - name: ReplannerWorkerDown is silent when it restarts
    interval: 1m
    input_series:
      - {series: 'up{job="kubernetes-pods",instance="w1"}', values: 1x16 0x2 1x10}
      - {series: 'replanner_ready{job="kubernetes-pods",instance="w1"}', values: 1x30}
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
              summary: Trucks wait at block A1, and no crane is available.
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

  - name: ReplannerMessagesLost fires, although the first scrape already had the loss
    interval: 1m
    input_series:
      - {series: 'replanner_lost_messages_total{job="replanner",instance="w1",topic="truck.arrivals"}', values: _x10 7x120}
      - {series: 'process_start_time_seconds{job="replanner",instance="w1"}', values: 600x130}
    alert_rule_test:
      - alertname: ReplannerMessagesLost
        eval_time: 20m
        exp_alerts:
          - exp_labels: {job: replanner, severity: critical, topic: truck.arrivals}
            exp_annotations:
              summary: Kafka removed messages from truck.arrivals before they were read.
              runbook: docs/monitoring.md#replannermessageslost
  - name: ReplannerMessagesLost is silent an hour later
    interval: 1m
    input_series:
      - {series: 'replanner_lost_messages_total{job="replanner",instance="w1",topic="truck.arrivals"}', values: _x10 7x120}
      - {series: 'process_start_time_seconds{job="replanner",instance="w1"}', values: 600x130}
    alert_rule_test: [{alertname: ReplannerMessagesLost, eval_time: 2h}]

  - name: ReplannerSettingsChanged fires
    interval: 1m
    input_series:
      - {series: 'replanner_settings_changes_total{job="replanner",instance="w1"}', values: 0x110 3x20}
      - {series: 'process_start_time_seconds{job="replanner",instance="w1"}', values: 600x130}
    alert_rule_test:
      - alertname: ReplannerSettingsChanged
        eval_time: 2h
        exp_alerts:
          - exp_labels: {job: replanner, severity: warning}
            exp_annotations:
              summary: The settings of live blocks have changed.
              runbook: docs/monitoring.md#replannersettingschanged
  - name: ReplannerSettingsChanged is silent after a restart with the same settings
    interval: 1m
    input_series:
      - {series: 'replanner_settings_changes_total{job="replanner",instance="w1"}', values: _x10 0x20}
      - {series: 'process_start_time_seconds{job="replanner",instance="w1"}', values: 600x130}
    alert_rule_test: [{alertname: ReplannerSettingsChanged, eval_time: 20m}]

  - name: ReplannerSettingsDiffer fires
    interval: 1m
    input_series:
      - {series: 'replanner_settings_info{instance="w1",digest="a"}', values: 1x30}
      - {series: 'replanner_settings_info{instance="w2",digest="b"}', values: 1x30}
    alert_rule_test:
      - alertname: ReplannerSettingsDiffer
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Workers run with different settings.
              runbook: docs/monitoring.md#replannersettingsdiffer
  - name: ReplannerSettingsDiffer is silent between deployments
    interval: 1m
    input_series:
      - {series: 'replanner_settings_info{namespace="production",group="replanner",digest="a"}', values: 1x30}
      - {series: 'replanner_settings_info{namespace="production",group="test.replanner",digest="b"}', values: 1x30}
      - {series: 'replanner_settings_info{namespace="test",group="replanner",digest="c"}', values: 1x30}
    alert_rule_test: [{alertname: ReplannerSettingsDiffer, eval_time: 20m}]
  - name: ReplannerSettingsDiffer is silent when the workers agree
    interval: 1m
    input_series:
      - {series: 'replanner_settings_info{instance="w1",digest="a"}', values: 1x30}
      - {series: 'replanner_settings_info{instance="w2",digest="a"}', values: 1x30}
    alert_rule_test: [{alertname: ReplannerSettingsDiffer, eval_time: 20m}]

  - name: ReplannerVehicleHeld fires
    interval: 1m
    input_series:
      - {series: 'replanner_held_vehicles{block="A1",reason="no_booking"}', values: 0x10 1x20}
    alert_rule_test:
      - alertname: ReplannerVehicleHeld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1, reason: no_booking}
            exp_annotations:
              summary: A vehicle at block A1 has no crane (no_booking).
              runbook: docs/monitoring.md#replannervehicleheld
  - name: ReplannerVehicleHeld is silent when the booking is a little late
    interval: 1m
    input_series:
      - {series: 'replanner_held_vehicles{block="A1",reason="no_booking"}', values: 0x17 1x3 0x10}
    alert_rule_test: [{alertname: ReplannerVehicleHeld, eval_time: 20m}]

  - name: ReplannerCraneSilent fires
    interval: 1m
    input_series:
      - {series: 'replanner_cranes_silent{block="A1"}', values: 0x15 1x15}
    alert_rule_test:
      - alertname: ReplannerCraneSilent
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, block: A1}
            exp_annotations:
              summary: A crane at block A1 has stopped reporting.
              runbook: docs/monitoring.md#replannercranesilent
  - name: ReplannerCraneSilent is silent when the report comes
    interval: 1m
    input_series:
      - {series: 'replanner_cranes_silent{block="A1"}', values: 0x19 1 0x10}
    alert_rule_test: [{alertname: ReplannerCraneSilent, eval_time: 20m}]

  - name: ReplannerCraneStalled fires at once, and ends when the crane moves
    interval: 1m
    input_series:
      - {series: 'replanner_cranes_stalled{block="A1"}', values: 0x19 1x4 0x10}
    alert_rule_test:
      - {alertname: ReplannerCraneStalled, eval_time: 19m}
      - alertname: ReplannerCraneStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, block: A1}
            exp_annotations:
              summary: A crane at block A1 has work, and does not get on.
              runbook: docs/monitoring.md#replannercranestalled
      - {alertname: ReplannerCraneStalled, eval_time: 26m}

  - name: ReplannerClosureNotClear fires after two minutes
    interval: 1m
    input_series:
      - {series: 'replanner_closure_not_clear_seconds{block="A1"}', values: 0x17 50+60x10}
    alert_rule_test:
      - {alertname: ReplannerClosureNotClear, eval_time: 19m}
      - alertname: ReplannerClosureNotClear
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, block: A1}
            exp_annotations:
              summary: Closed bays at block A1 are not clear after two minutes.
              runbook: docs/monitoring.md#replannerclosurenotclear

  - name: ReplannerBoxHeld fires
    interval: 1m
    input_series:
      - {series: 'replanner_box_held_seconds{block="A1"}', values: 0x10 0+60x20}
    alert_rule_test:
      - alertname: ReplannerBoxHeld
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1}
            exp_annotations:
              summary: A crane at block A1 holds a box for a vehicle that has not come.
              runbook: docs/monitoring.md#replannerboxheld
  - name: A block in shadow raises none of the alerts that only mean that its plan is not followed
    interval: 1m
    input_series:
      - {series: 'replanner_shadow{block="A1"}', values: 1x30}
      - {series: 'replanner_queue_length{block="A1"}', values: 3x30}
      - {series: 'replanner_cranes_available{block="A1"}', values: 0x30}
      - {series: 'replanner_held_vehicles{block="A1",reason="no_crane"}', values: 3x30}
      - {series: 'replanner_box_held_seconds{block="A1"}', values: 900x30}
      - {series: 'replanner_box_staged_seconds{block="A1"}', values: 90000x30}
    alert_rule_test:
      - {alertname: ReplannerNoCrane, eval_time: 20m}
      - {alertname: ReplannerVehicleHeld, eval_time: 20m}
      - {alertname: ReplannerBoxHeld, eval_time: 20m}
      - {alertname: ReplannerBoxStaged, eval_time: 20m}
  - name: ReplannerBoxHeld is silent when the vehicle is a little late
    interval: 1m
    input_series:
      - {series: 'replanner_box_held_seconds{block="A1"}', values: 0x17 0+60x3}
    alert_rule_test: [{alertname: ReplannerBoxHeld, eval_time: 20m}]

  - name: ReplannerBoxStaged fires after six hours
    interval: 1m
    input_series:
      - {series: 'replanner_box_staged_seconds{block="A1"}', values: 21000+60x30}
    alert_rule_test:
      - {alertname: ReplannerBoxStaged, eval_time: 5m}
      - alertname: ReplannerBoxStaged
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1}
            exp_annotations:
              summary: A box has lain in a staging bay of block A1 for six hours.
              runbook: docs/monitoring.md#replannerboxstaged

  - name: ReplannerClockOff fires
    interval: 1m
    input_series:
      - {series: 'replanner_events_off_clock_total{block="A1",direction="ahead"}', values: 0+1x30}
    alert_rule_test:
      - alertname: ReplannerClockOff
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, block: A1, direction: ahead}
            exp_annotations:
              summary: A producer for block A1 has a clock that is ahead.
              runbook: docs/monitoring.md#replannerclockoff
  - name: ReplannerClockOff is silent after a backlog
    interval: 1m
    input_series:
      - {series: 'replanner_events_off_clock_total{block="A1",direction="behind"}', values: 0x3 500x30}
    alert_rule_test: [{alertname: ReplannerClockOff, eval_time: 20m}]

  - name: ReplannerHoldLapsed fires for an hour
    interval: 1m
    input_series:
      - {series: 'replanner_holds_lapsed_total{instance="w1"}', values: 0x10 1x100}
    alert_rule_test:
      - {alertname: ReplannerHoldLapsed, eval_time: 5m}
      - alertname: ReplannerHoldLapsed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A block has too many holds, so an old one has ended without a release.
              runbook: docs/monitoring.md#replannerholdlapsed
      - {alertname: ReplannerHoldLapsed, eval_time: 90m}
