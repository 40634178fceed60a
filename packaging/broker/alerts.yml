# Prometheus alert rules for rodsgate. They expect the scrape job to be called "rodsgate".
groups:
  - name: rodsgate
    rules:
      - alert: RodsgateDown
        expr: up{job="rodsgate"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The broker at {{ $labels.instance }} does not answer.
          description: Without a broker no external user can log in. See journalctl -u rodsgate.

      - alert: RodsgateDatabaseDown
        # The gauge is NaN while the database does not answer, and only NaN differs from itself.
        expr: rodsgate_mail_queued != rodsgate_mail_queued
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The broker at {{ $labels.instance }} cannot reach its database.
          description: All logins fail. Run rodsgate doctor.

      - alert: RodsgateLoginsUnavailable
        expr: sum by (instance) (increase(rodsgate_logins_total{result="unavailable"}[10m])) > 5
        labels: {severity: critical}
        annotations:
          summary: The broker at {{ $labels.instance }} cannot decide logins.
          description: An authority or the database is down, or too many passwords wait for a hash. Run rodsgate doctor.

      - alert: RodsgateManyWrongPasswords
        expr: sum(increase(rodsgate_logins_total{result=~"wrong_.*|unknown_user|.*_backoff"}[15m])) > 100
        labels: {severity: warning}
        annotations:
          summary: Someone may be guessing passwords or codes.
          description: See rodsgate history --action refusal --since 1h.

      - alert: RodsgateMailStuck
        expr: max(rodsgate_mail_queued) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: The mail queue has not been empty for an hour.
          description: Invitations may not arrive. See rodsgate mail list.

      - alert: RodsgateSyncSilent
        # 0 stands for a zone whose sync job has never called.
        expr: time() - (max by (zone) (rodsgate_job_last_seen_timestamp_seconds) > 0) > 600
        labels: {severity: critical}
        annotations:
          summary: The sync job of {{ $labels.zone }} has been silent for ten minutes.
          description: Suspended users keep their iRODS logins. On the iRODS server, see journalctl -u rodsgate-follow.

      - alert: RodsgateSyncFailing
        expr: max by (zone) (rodsgate_job_problems + rodsgate_irods_users_missing) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: In {{ $labels.zone }}, iRODS lacks a user or a group membership, or a login could not be ended.
          description: rodsgate doctor names them.

      - alert: RodsgateOverloaded
        expr: sum(increase(rodsgate_shed_total{cause=~"max_wait|queue|caller_gone"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The broker has turned away logins that it had no time to check.
          description: rodsgate doctor says what to raise.

      - alert: RodsgateCertificateExpiring
        expr: rodsgate_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.listener }} certificate at {{ $labels.instance }} expires within two weeks.
          description: Check that renewed certificates reach /etc/rodsgate.
