# `promtool test rules infra/prometheus/alerts.test.yml` tests these.
groups:
  - name: airside
    rules:
      # The stages are listed, since one whose workers are all dead has no series at all.
      # A site without plans or clearances needs neither `clear` nor `guide`.
      - alert: AirsideStageHasNoWorker
        expr: >-
          (
            label_replace(vector(1), "stage", "associate", "", "")
            or label_replace(vector(1), "stage", "fuse", "", "")
            or label_replace(vector(1), "stage", "guard", "", "")
            or label_replace(max(max_over_time(airside_planning_needed[5m])) > 0, "stage", "clear", "", "")
            or label_replace(vector(1), "stage", "navigate", "", "")
            or label_replace(vector(1), "stage", "land", "", "")
            or label_replace(max(max_over_time(airside_planning_needed[5m])) > 0, "stage", "guide", "", "")
          )
          unless on (stage) sum by (stage) (airside_partitions) > 0
        for: 30s
        annotations: {summary: "No worker of {{ $labels.stage }} holds a partition, so its output stands still."}
      - alert: AirsidePictureOld
        expr: max by (site) (timestamp(airside_picture_time_seconds) - airside_picture_time_seconds) > 5
        annotations: {summary: "The picture of {{ $labels.site }} is over 5 s old."}
      - alert: AirsideBehind
        expr: max by (stage) (airside_behind) == 1
        for: 30s
        annotations: {summary: "{{ $labels.stage }} cannot keep up with its input."}
      - alert: AirsideRestarting
        expr: sum by (stage) (increase(airside_restarts_total[5m])) > 3
        annotations: {summary: "{{ $labels.stage }} keeps losing Kafka or Redis."}
      - alert: AirsideStateUnsaved
        expr: max(airside_state_unsaved_seconds) > 10
        annotations: {summary: "Redis does not take the state, so a worker that stops now would lose it."}
      # A counter appears with its first count, which `increase` does not see.
      - alert: AirsideDeadLetters
        expr: >-
          count by (stage, reason) (
            increase(airside_dead_letters_total[5m]) > 0
            or (airside_dead_letters_total > 0 unless last_over_time(airside_dead_letters_total[1h] offset 5m))
          )
        annotations: {summary: "{{ $labels.stage }} refuses records as {{ $labels.reason }}."}
      - alert: AirsideReportsDropped
        expr: >-
          sum by (site, sensor) (rate(airside_reports_total{
            outcome=~"too_late|impossible_time|no_position|out_of_range|flagged_bad|too_many_.*"
          }[2m]))
          / sum by (site, sensor) (rate(airside_reports_total[2m])) > 0.5
        for: 1m
        annotations: {summary: "Most reports of {{ $labels.sensor }} at {{ $labels.site }} are dropped."}
      - alert: AirsideClockSkew
        expr: max by (site, sensor) (abs(airside_clock_skew_seconds)) > 1
        for: 1m
        annotations: {summary: "The records of {{ $labels.sensor }} at {{ $labels.site }} are over 1 s from Kafka's clock."}
