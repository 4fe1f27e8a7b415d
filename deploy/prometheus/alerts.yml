# Each alert has a runbook entry in docs/monitoring.md, and cases in alerts.test.yml.
# Workers are one deployment if they share the labels cluster, namespace and job, and no alert mixes two.
# None depends on what those are called, which on Kubernetes is not ours to choose.
groups:
  - name: replanner
    rules:
      # Only the workers themselves say that a deployment exists, so it is missed for a week after the last.
      # Their consumer group tells apart deployments that have the same labels.
      - alert: ReplannerDown
        expr: >-
          (
            count by (cluster, namespace, job, group) (last_over_time(replanner_settings_info{group!=""}[7d]))
            unless count by (cluster, namespace, job, group) (replanner_settings_info)
          ) or on (cluster, namespace, job) (
            count by (cluster, namespace, job) (last_over_time(replanner_ready[7d]))
            unless count by (cluster, namespace, job) (replanner_ready)
          ) or on () absent(replanner_ready)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so no plan is being revised.
          runbook: docs/monitoring.md#replannerdown

      - alert: ReplannerWorkerDown
        expr: up == 0 and on (cluster, namespace, job, instance) max_over_time(replanner_ready[1d])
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
        expr: sum by (cluster, namespace, job, topic) (replanner_consumer_lag) > 100
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Messages on {{ $labels.topic }} are waiting to be planned.
          runbook: docs/monitoring.md#replannerlagging

      - alert: ReplannerSlowPlans
        expr: >-
          histogram_quantile(0.99, sum by (cluster, namespace, job, le) (rate(replanner_event_to_plan_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than one event in a hundred waits over a second for its plan.
          runbook: docs/monitoring.md#replannerslowplans

      - alert: ReplannerDeadLetters
        expr: >-
          sum by (cluster, namespace, job, reason) (increase(replanner_dead_letters_total{reason!="internal_error"}[15m])) > 5
        labels: {severity: warning}
        annotations:
          summary: Events are being refused as {{ $labels.reason }}.
          runbook: docs/monitoring.md#replannerdeadletters

      - alert: ReplannerInternalError
        expr: sum by (cluster, namespace, job) (increase(replanner_dead_letters_total{reason="internal_error"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: A fault in the replanner made it refuse an event or a tick.
          runbook: docs/monitoring.md#replannerinternalerror

      - alert: ReplannerNoCrane
        expr: >-
          max by (cluster, namespace, job, block) (replanner_queue_length and replanner_cranes_available == 0) > 0
          unless on (cluster, namespace, job, block) replanner_shadow == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Trucks wait at block {{ $labels.block }}, and no crane is available.
          runbook: docs/monitoring.md#replannernocrane

      - alert: ReplannerLongQueue
        expr: max by (cluster, namespace, job, block) (replanner_queue_length) > 15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 15 trucks are at block {{ $labels.block }}.
          runbook: docs/monitoring.md#replannerlongqueue

      - alert: ReplannerManyOverdue
        expr: max by (cluster, namespace, job, block) (replanner_overdue_trucks) > 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: More than 20 trucks are overdue at block {{ $labels.block }}.
          runbook: docs/monitoring.md#replannermanyoverdue

      # A worker finds this out as it starts, before a first scrape from which an increase could show.
      - alert: ReplannerMessagesLost
        expr: >-
          sum by (cluster, namespace, job, topic) (increase(replanner_lost_messages_total[1h])) > 0
          or sum by (cluster, namespace, job, topic) (replanner_lost_messages_total and on (cluster, namespace, job, instance) time() - process_start_time_seconds < 3600) > 0
        labels: {severity: critical}
        annotations:
          summary: Kafka removed messages from {{ $labels.topic }} before they were read.
          runbook: docs/monitoring.md#replannermessageslost

      - alert: ReplannerSettingsChanged
        expr: >-
          sum by (cluster, namespace, job) (increase(replanner_settings_changes_total[15m])) > 0
          or sum by (cluster, namespace, job) (replanner_settings_changes_total and on (cluster, namespace, job, instance) time() - process_start_time_seconds < 900) > 0
        labels: {severity: warning}
        annotations:
          summary: The settings of live blocks have changed.
          runbook: docs/monitoring.md#replannersettingschanged

      - alert: ReplannerSettingsDiffer
        expr: >-
          count by (cluster, namespace, job, group) (count by (cluster, namespace, job, group, digest) (replanner_settings_info)) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Workers run with different settings.
          runbook: docs/monitoring.md#replannersettingsdiffer

      - alert: ReplannerVehicleHeld
        expr: >-
          max by (cluster, namespace, job, block, reason) (replanner_held_vehicles) > 0
          unless on (cluster, namespace, job, block) replanner_shadow == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A vehicle at block {{ $labels.block }} has no crane ({{ $labels.reason }}).
          runbook: docs/monitoring.md#replannervehicleheld

      - alert: ReplannerCraneSilent
        expr: max by (cluster, namespace, job, block) (replanner_cranes_silent) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A crane at block {{ $labels.block }} has stopped reporting.
          runbook: docs/monitoring.md#replannercranesilent

      # The planner has already waited for two minutes.
      - alert: ReplannerCraneStalled
        expr: max by (cluster, namespace, job, block) (replanner_cranes_stalled) > 0
        labels: {severity: critical}
        annotations:
          summary: A crane at block {{ $labels.block }} has work, and does not get on.
          runbook: docs/monitoring.md#replannercranestalled

      - alert: ReplannerClosureNotClear
        expr: max by (cluster, namespace, job, block) (replanner_closure_not_clear_seconds) > 120
        labels: {severity: critical}
        annotations:
          summary: Closed bays at block {{ $labels.block }} are not clear after two minutes.
          runbook: docs/monitoring.md#replannerclosurenotclear

      - alert: ReplannerBoxHeld
        expr: >-
          max by (cluster, namespace, job, block) (replanner_box_held_seconds) > 300
          unless on (cluster, namespace, job, block) replanner_shadow == 1
        labels: {severity: warning}
        annotations:
          summary: A crane at block {{ $labels.block }} holds a box for a vehicle that has not come.
          runbook: docs/monitoring.md#replannerboxheld

      - alert: ReplannerBoxStaged
        expr: >-
          max by (cluster, namespace, job, block) (replanner_box_staged_seconds) > 6 * 3600
          unless on (cluster, namespace, job, block) replanner_shadow == 1
        labels: {severity: warning}
        annotations:
          summary: A box has lain in a staging bay of block {{ $labels.block }} for six hours.
          runbook: docs/monitoring.md#replannerboxstaged

      - alert: ReplannerHoldLapsed
        expr: sum by (cluster, namespace, job) (increase(replanner_holds_lapsed_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: A block has too many holds, so an old one has ended without a release.
          runbook: docs/monitoring.md#replannerholdlapsed

      - alert: ReplannerClockOff
        expr: sum by (cluster, namespace, job, block, direction) (increase(replanner_events_off_clock_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A producer for block {{ $labels.block }} has a clock that is {{ $labels.direction }}.
          runbook: docs/monitoring.md#replannerclockoff
