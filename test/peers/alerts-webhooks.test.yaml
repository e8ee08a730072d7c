rule_files: [../../config/alerts-webhooks.yaml]
tests:
  - name: an outage of ten minutes, and a backlog that drains in twenty
    interval: 1m
    input_series:
      - { series: 'sofakey_webhook_oldest_retry_seconds{webhook="crm",event="session.ended"}', values: 0+60x10 0x50 }
      - { series: 'sofakey_webhook_lag_seconds{webhook="crm",event="session.ended"}', values: 0+60x20 0x40 }
      - { series: 'sofakey_webhook_dropped_total{webhook="crm",event="session.ended"}', values: 3x60 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 10m, exp_samples: [] }
      - { expr: ALERTS, eval_time: 20m, exp_samples: [] }

  - name: an endpoint that stays down, as two replicas see it
    interval: 1m
    input_series:
      - { series: 'sofakey_webhook_oldest_retry_seconds{webhook="crm",instance="a"}', values: 0+60x60 }
      - { series: 'sofakey_webhook_oldest_retry_seconds{webhook="crm",instance="b"}', values: 0+60x60 }
      - { series: 'sofakey_webhook_oldest_retry_seconds{webhook="other",instance="a"}', values: 0x60 }
      - { series: 'sofakey_webhook_lag_seconds{webhook="crm",instance="a"}', values: 0+60x60 }
      - { series: 'sofakey_webhook_lag_seconds{webhook="crm",instance="b"}', values: 0+60x60 }
      - { series: 'sofakey_webhook_dropped_total{webhook="crm",instance="a"}', values: 0x30 1x30 }
    promql_expr_test:
      - expr: count by (alertname, webhook) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples:
          - { labels: '{alertname="SofakeyWebhookFailing",webhook="crm"}', value: 1 }
          - { labels: '{alertname="SofakeyWebhookBehind",webhook="crm"}', value: 1 }
          - { labels: '{alertname="SofakeyWebhookEventsDropped",webhook="crm"}', value: 1 }
