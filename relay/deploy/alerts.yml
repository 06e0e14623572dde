# Prometheus alert rules for gtid-relay. They expect a scrape job called gtid-relay.
# `promtool test rules alerts.test.yml` checks them.

groups:
  - name: gtid-relay
    rules:
      - alert: RelayDown
        expr: up{job="gtid-relay"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RelaySourceDown
        expr: gtid_relay_source_up == 0 and gtid_relay_source_configured == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} follows no source. Its /health page says why."

      - alert: RelayNotAcknowledging
        expr: gtid_relay_acknowledging == 0 and gtid_relay_semi_sync_configured == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} acknowledges no commits, so they hang or are unprotected."

      - alert: RelayRefusesSource
        expr: gtid_relay_refused_sources > 0
        labels: {severity: critical}
        annotations:
          summary: "A source's history does not continue that of {{ $labels.instance }}. See its /health page."

      - alert: RelayLogsDamaged
        expr: gtid_relay_damaged_logs > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a damaged log. Its /health page has the remedy."

      - alert: RelayArchiveFailing
        expr: gtid_relay_archive_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot archive, or is late. Its /health page says why."

      - alert: RelayArchiveLagging
        expr: gtid_relay_archive_lag_seconds > gtid_relay_archive_max_delay_seconds
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a transaction of {{ $value | humanizeDuration }} ago that is not archived."

      - alert: RelayLagging
        expr: gtid_relay_lag_seconds > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is more than a minute behind its source."

      # Drop this one for relays that are meant to follow a replica or another relay.
      - alert: RelaySourceReadOnly
        expr: gtid_relay_source_writable == 0 and gtid_relay_source_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} follows a host that takes no writes."

      - alert: RelayEndsDumps
        expr: increase(gtid_relay_dump_errors_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has sent a replica an error, which may have stopped it. See the log."

      - alert: RelayRefusesConnections
        expr: increase(gtid_relay_refused_connections_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has reached max_connections."

      - alert: RelayReloadFailed
        expr: gtid_relay_reload_failed == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old settings, and would not start with the new ones."
