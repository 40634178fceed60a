rule_files: [../../packaging/broker/alerts.yml]
tests:
  - name: a healthy site, with a zone that runs no sync job
    interval: 1m
    input_series:
      - {series: 'up{job="rodsgate"}', values: 1x80}
      - {series: 'rodsgate_mail_queued', values: 0x60 3 3 0x20}
      - {series: 'rodsgate_logins_total{result="accepted"}', values: 0+500x80}
      - {series: 'rodsgate_logins_total{result="wrong_password"}', values: 0+2x80}
      - {series: 'rodsgate_logins_total{result="unavailable"}', values: 0x65 1x15}
      - {series: 'rodsgate_job_last_seen_timestamp_seconds{zone="a"}', values: 0+60x80}
      - {series: 'rodsgate_job_last_seen_timestamp_seconds{zone="b"}', values: 0x80}
      - {series: 'rodsgate_job_problems{zone="a"}', values: 0x80}
      - {series: 'rodsgate_irods_users_missing{zone="a"}', values: 0x65 1x15}
      - {series: 'rodsgate_certificate_expiry_timestamp_seconds', values: 3000000x80}
      - {series: 'rodsgate_shed_total{cause="forms_per_minute"}', values: 0+1x80}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples: []
  - name: a site in trouble
    interval: 1m
    input_series:
      - {series: 'up{job="rodsgate"}', values: 0x80}
      - {series: 'rodsgate_mail_queued', values: 2x80}
      - {series: 'rodsgate_logins_total{result="wrong_password"}', values: 0+20x80}
      - {series: 'rodsgate_logins_total{result="unavailable"}', values: 0+1x80}
      - {series: 'rodsgate_job_last_seen_timestamp_seconds{zone="a"}', values: 60x80}
      - {series: 'rodsgate_job_problems{zone="a"}', values: 1x80}
      - {series: 'rodsgate_irods_users_missing{zone="a"}', values: 0x80}
      - {series: 'rodsgate_certificate_expiry_timestamp_seconds', values: 1000000x80}
      - {series: 'rodsgate_shed_total{cause="max_wait"}', values: 0+1x80}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="RodsgateDown"}', value: 1}
          - {labels: '{alertname="RodsgateLoginsUnavailable"}', value: 1}
          - {labels: '{alertname="RodsgateManyWrongPasswords"}', value: 1}
          - {labels: '{alertname="RodsgateMailStuck"}', value: 1}
          - {labels: '{alertname="RodsgateSyncSilent"}', value: 1}
          - {labels: '{alertname="RodsgateSyncFailing"}', value: 1}
          - {labels: '{alertname="RodsgateCertificateExpiring"}', value: 1}
          - {labels: '{alertname="RodsgateOverloaded"}', value: 1}
  - name: no database
    interval: 1m
    input_series:
      - {series: 'rodsgate_mail_queued', values: 0x65 NaN NaN NaN NaN NaN NaN NaN}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="RodsgateDatabaseDown"}', value: 1}
  - name: guesses of every kind add up, and each is needed to pass the limit
    interval: 1m
    input_series:
      - {series: 'rodsgate_logins_total{result="wrong_password"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="wrong_password_or_code"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="wrong_code"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="wrong_token"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="unknown_user"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="password_backoff"}', values: 0+1x20}
      - {series: 'rodsgate_logins_total{result="code_backoff"}', values: 0+1x20}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="RodsgateManyWrongPasswords"}', value: 1}
