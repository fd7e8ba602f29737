rule_files: [alerts.yml]
evaluation_interval: 15s
tests:
  - name: a stage dies while the others live, and one has only a spare
    interval: 15s
    input_series:
      - {series: 'airside_partitions{stage="associate"}', values: 1x20}
      - {series: 'airside_partitions{stage="fuse"}', values: 4x4 stale}
      - {series: 'airside_partitions{stage="guard", instance="a"}', values: 1x12 stale}
      - {series: 'airside_partitions{stage="guard", instance="b"}', values: 0x20}
      - {series: 'airside_partitions{stage="clear"}', values: 1x20}
      - {series: 'airside_partitions{stage="guide"}', values: 1x20}
      - {series: 'airside_partitions{stage="navigate"}', values: 4x20}
      - {series: 'airside_partitions{stage="land"}', values: 1x20}
    alert_rule_test:
      - {eval_time: 1m, alertname: AirsideStageHasNoWorker}
      - eval_time: 2m
        alertname: AirsideStageHasNoWorker
        exp_alerts:
          - &fuse
            exp_labels: {stage: fuse}
            exp_annotations: {summary: "No worker of fuse holds a partition, so its output stands still."}
      - eval_time: 4m
        alertname: AirsideStageHasNoWorker
        exp_alerts:
          - *fuse
          - exp_labels: {stage: guard}
            exp_annotations: {summary: "No worker of guard holds a partition, so its output stands still."}

  - name: clear and guide are missed only from the first plan or clearance, and also across a restart
    interval: 15s
    input_series:
      - {series: 'airside_partitions{stage="associate"}', values: 1x40}
      - {series: 'airside_partitions{stage="fuse"}', values: 4x40}
      - {series: 'airside_partitions{stage="guard"}', values: 1x40}
      - {series: 'airside_partitions{stage="navigate"}', values: 4x40}
      - {series: 'airside_partitions{stage="land"}', values: 1x40}
      - {series: 'airside_partitions{stage="clear"}', values: _x24 1x16}
      - {series: 'airside_planning_needed{instance="a"}', values: 0x11 1x7 stale 0 1x18}
      - {series: 'airside_planning_needed{instance="b"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 2m, alertname: AirsideStageHasNoWorker}
      - eval_time: 4m
        alertname: AirsideStageHasNoWorker
        exp_alerts: &planning
          - exp_labels: {stage: clear}
            exp_annotations: {summary: "No worker of clear holds a partition, so its output stands still."}
          - &guide
            exp_labels: {stage: guide}
            exp_annotations: {summary: "No worker of guide holds a partition, so its output stands still."}
      - {eval_time: 315s, alertname: AirsideStageHasNoWorker, exp_alerts: *planning}
      - {eval_time: 7m, alertname: AirsideStageHasNoWorker, exp_alerts: [*guide]}

  - name: the first burst of dead letters, quiet, and a later one
    interval: 15s
    input_series:
      - {series: 'airside_dead_letters_total{stage="associate", reason="corrupt"}', values: _x4 7x40 8x8}
    alert_rule_test:
      - {eval_time: 30s, alertname: AirsideDeadLetters}
      - eval_time: 75s
        alertname: AirsideDeadLetters
        exp_alerts: &corrupt
          - exp_labels: {stage: associate, reason: corrupt}
            exp_annotations: {summary: associate refuses records as corrupt.}
      - {eval_time: 9m, alertname: AirsideDeadLetters}
      - {eval_time: 12m, alertname: AirsideDeadLetters, exp_alerts: *corrupt}

  - name: a sensor whose clock goes wrong, beside one with many fixed transponders
    interval: 15s
    input_series:
      - {series: 'airside_reports_total{site="A", sensor="adsb", outcome="used"}', values: 0+100x8 800x20}
      - {series: 'airside_reports_total{site="A", sensor="adsb", outcome="too_late"}', values: _x9 0+100x20}
      - {series: 'airside_reports_total{site="A", sensor="mlat", outcome="used"}', values: 0+10x30}
      - {series: 'airside_reports_total{site="A", sensor="mlat", outcome="fixed_transponder"}', values: 0+90x30}
      - {series: 'airside_clock_skew_seconds{site="A", sensor="adsb"}', values: 0x8 -8x20}
      - {series: 'airside_clock_skew_seconds{site="A", sensor="mlat"}', values: 0x8 -3 0x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: AirsideReportsDropped}
      - eval_time: 5m
        alertname: AirsideReportsDropped
        exp_alerts:
          - exp_labels: {site: A, sensor: adsb}
            exp_annotations: {summary: Most reports of adsb at A are dropped.}
      - eval_time: 5m
        alertname: AirsideClockSkew
        exp_alerts:
          - exp_labels: {site: A, sensor: adsb}
            exp_annotations: {summary: "The records of adsb at A are over 1 s from Kafka's clock."}

  - name: a picture that stands still, with Redis away and a stage behind
    interval: 30s
    input_series:
      - {series: 'airside_picture_time_seconds{site="A"}', values: 0+30x4 120x4}
      - {series: 'airside_state_unsaved_seconds{stage="fuse"}', values: 0x4 30+30x4}
      - {series: 'airside_behind{stage="fuse"}', values: 0x4 1x4}
      - {series: 'airside_restarts_total{stage="fuse"}', values: 1x4 5+4x4}
    alert_rule_test:
      - {eval_time: 105s, alertname: AirsidePictureOld}
      - {eval_time: 2m, alertname: AirsideStateUnsaved}
      - {eval_time: 2m, alertname: AirsideBehind}
      - {eval_time: 2m, alertname: AirsideRestarting}
      - eval_time: 150s
        alertname: AirsidePictureOld
        exp_alerts: [{exp_labels: {site: A}, exp_annotations: {summary: The picture of A is over 5 s old.}}]
      - eval_time: 3m
        alertname: AirsideStateUnsaved
        exp_alerts:
          - exp_annotations: {summary: "Redis does not take the state, so a worker that stops now would lose it."}
      - eval_time: 4m
        alertname: AirsideBehind
        exp_alerts: [{exp_labels: {stage: fuse}, exp_annotations: {summary: fuse cannot keep up with its input.}}]
      - eval_time: 4m
        alertname: AirsideRestarting
        exp_alerts: [{exp_labels: {stage: fuse}, exp_annotations: {summary: fuse keeps losing Kafka or Redis.}}]
