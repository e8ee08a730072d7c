# Prometheus alert rules for sofakey's webhooks. Every replica reports the same gauges, so each rule gives one alert.
groups:
  - name: sofakey-webhooks
    rules:
      - alert: SofakeyWebhookFailing
        expr: max by (webhook, event) (sofakey_webhook_oldest_retry_seconds) > 900
        for: 5m
        labels: { severity: warning }
        annotations: { summary: An event has failed for over 15 minutes. "sofakey webhooks status" has the cause. }

      - alert: SofakeyWebhookBehind
        expr: max by (webhook, event) (sofakey_webhook_lag_seconds) > 1800
        for: 5m
        labels: { severity: warning }
        annotations: { summary: New events wait over 30 minutes for their first attempt. The endpoint is slow or down. }

      - alert: SofakeyWebhookEventsDropped
        expr: sum by (webhook, event) (increase(sofakey_webhook_dropped_total[1h])) > 0
        labels: { severity: critical }
        annotations: { summary: Events passed revocations.retention and were never delivered. }
