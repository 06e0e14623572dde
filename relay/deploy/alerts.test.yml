# Unit tests of alerts.yml. In each, the instance "bad" must fire in time but not before, and
# "good" must not.

rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="bad", job="gtid-relay"}', values: 1 0x5}
      - {series: 'up{instance="good", job="gtid-relay"}', values: 1 0 1x5}
    alert_rule_test:
      - {alertname: RelayDown, eval_time: 1m}
      - alertname: RelayDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, job: gtid-relay, severity: critical}
            exp_annotations:
              summary: "bad does not answer."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_source_up{instance="bad"}', values: 1 0x5}
      - {series: 'gtid_relay_source_configured{instance="bad"}', values: 1x6}
      - {series: 'gtid_relay_source_up{instance="good"}', values: 0x6}
      - {series: 'gtid_relay_source_configured{instance="good"}', values: 0x6}
    alert_rule_test:
      - {alertname: RelaySourceDown, eval_time: 2m}
      - alertname: RelaySourceDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad follows no source. Its /health page says why."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_acknowledging{instance="bad"}', values: 1 0x5}
      - {series: 'gtid_relay_semi_sync_configured{instance="bad"}', values: 1x6}
      - {series: 'gtid_relay_acknowledging{instance="good"}', values: 0x6}
      - {series: 'gtid_relay_semi_sync_configured{instance="good"}', values: 0x6}
    alert_rule_test:
      - {alertname: RelayNotAcknowledging, eval_time: 1m}
      - alertname: RelayNotAcknowledging
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad acknowledges no commits, so they hang or are unprotected."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_refused_sources{instance="bad"}', values: 0 1}
    alert_rule_test:
      - {alertname: RelayRefusesSource, eval_time: 0m}
      - alertname: RelayRefusesSource
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "A source's history does not continue that of bad. See its /health page."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_damaged_logs{instance="bad"}', values: 0 2}
    alert_rule_test:
      - {alertname: RelayLogsDamaged, eval_time: 0m}
      - alertname: RelayLogsDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad has a damaged log. Its /health page has the remedy."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_archive_up{instance="bad"}', values: 1 0x9}
      - {series: 'gtid_relay_archive_up{instance="good"}', values: 1 0 0 1x9}
    alert_rule_test:
      - {alertname: RelayArchiveFailing, eval_time: 5m}
      - alertname: RelayArchiveFailing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: "bad cannot archive, or is late. Its /health page says why."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_archive_lag_seconds{instance="bad"}', values: 30+60x9}
      - {series: 'gtid_relay_archive_max_delay_seconds{instance="bad"}', values: 60x9}
      - {series: 'gtid_relay_archive_lag_seconds{instance="good"}', values: 45x9}
      - {series: 'gtid_relay_archive_max_delay_seconds{instance="good"}', values: 60x9}
    alert_rule_test:
      - {alertname: RelayArchiveLagging, eval_time: 2m}
      - alertname: RelayArchiveLagging
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad has a transaction of 3m 30s ago that is not archived."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_lag_seconds{instance="bad"}', values: 0 61x9}
      - {series: 'gtid_relay_lag_seconds{instance="good"}', values: NaN NaN NaN NaN NaN NaN NaN NaN}
    alert_rule_test:
      - {alertname: RelayLagging, eval_time: 5m}
      - alertname: RelayLagging
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad is more than a minute behind its source."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_source_writable{instance="bad"}', values: 1 0x9}
      - {series: 'gtid_relay_source_up{instance="bad"}', values: 1x10}
      - {series: 'gtid_relay_source_writable{instance="good"}', values: 0x10}
      - {series: 'gtid_relay_source_up{instance="good"}', values: 0x10}
    alert_rule_test:
      - {alertname: RelaySourceReadOnly, eval_time: 5m}
      - alertname: RelaySourceReadOnly
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad follows a host that takes no writes."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_dump_errors_total{instance="bad"}', values: 0 0 1}
      - {series: 'gtid_relay_dump_errors_total{instance="good"}', values: 5 5 0}
    alert_rule_test:
      - {alertname: RelayEndsDumps, eval_time: 1m}
      - alertname: RelayEndsDumps
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad has sent a replica an error, which may have stopped it. See the log."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_refused_connections_total{instance="bad"}', values: 0 0 3}
    alert_rule_test:
      - {alertname: RelayRefusesConnections, eval_time: 1m}
      - alertname: RelayRefusesConnections
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad has reached max_connections."

  - interval: 1m
    input_series:
      - {series: 'gtid_relay_reload_failed{instance="bad"}', values: 0 1}
    alert_rule_test:
      - {alertname: RelayReloadFailed, eval_time: 0m}
      - alertname: RelayReloadFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: "bad runs on its old settings, and would not start with the new ones."
