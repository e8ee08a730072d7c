# Prometheus alert rules for following a provider, and for boxes that move in with old tokens.
# Every replica reports the same lag and brake, so each rule gives one alert.
groups:
  - name: sofakey-follow
    rules:
      - alert: SofakeyFollowBraked
        expr: max by (provider) (sofakey_follow_braked) == 1
        labels: { severity: critical }
        annotations:
          { summary: A wave of sign-outs has stopped the following of a provider. Run "sofakey follow status". }

      - alert: SofakeyFollowLagging
        expr: >
          max by (provider) (sofakey_follow_lag_seconds) > 300
          unless max by (provider) (sofakey_follow_braked) == 1
        for: 5m
        labels: { severity: warning }
        annotations: { summary: Changes at a provider take over 5 minutes to reach the TVs. The log has the cause. }

      - alert: SofakeyFollowChecksFailing
        expr: >
          sum by (provider) (rate(sofakey_follow_checks_total{outcome="failed"}[10m]))
          / sum by (provider) (rate(sofakey_follow_checks_total[10m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations: { summary: Most checks of accounts at a provider fail. The log has the cause. }

      - alert: SofakeyFollowSignalsRefused
        expr: sum by (provider) (increase(sofakey_follow_signals_total{outcome="refused"}[30m])) > 10
        labels: { severity: warning }
        annotations: { summary: Signals from a provider are refused. The log has the cause. }

      - alert: SofakeyOldTokensRefused
        expr: >
          sum(increase(sofakey_old_tokens_refused_total{verdict="dead"}[10m])) > 20
          and sum(increase(sofakey_old_tokens_refused_total{verdict="dead"}[10m]))
          > (sum(increase(sofakey_old_tokens_moved_total[10m])) or vector(0))
        labels: { severity: critical }
        annotations:
          { summary: More boxes lose their old token than move in with it. Check old_tokens and the old server. }

      - alert: SofakeyOldTokensNotJudged
        expr: sum(rate(sofakey_old_tokens_refused_total{verdict="unknown"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: Boxes keep getting 503 for their old tokens. The log has the cause. }
