rule_files: [../../config/alerts-follow.yaml]
tests:
  - name: a healthy move, in which a few tokens are dead and a few checks fail
    interval: 1m
    input_series:
      - { series: 'sofakey_follow_braked{provider="main"}', values: 0x40 }
      - { series: 'sofakey_follow_lag_seconds{provider="main"}', values: 2x10 400 400 2x27 }
      - { series: 'sofakey_follow_checks_total{provider="main",outcome="failed"}', values: 0+5x40 }
      - { series: 'sofakey_follow_checks_total{provider="main",outcome="unchanged"}', values: 0+500x40 }
      - { series: 'sofakey_old_tokens_refused_total{verdict="dead"}', values: 0+10x40 }
      - { series: 'sofakey_old_tokens_refused_total{verdict="unknown"}', values: 0x10 7x29 }
      - { series: 'sofakey_old_tokens_moved_total{client="tv"}', values: 0+900x40 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 12m, exp_samples: [] }
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 40m, exp_samples: [] }

  - name: the brake, which two replicas report, and which explains its own lag
    interval: 1m
    input_series:
      - { series: 'sofakey_follow_braked{provider="main",instance="a"}', values: 1x30 }
      - { series: 'sofakey_follow_braked{provider="main",instance="b"}', values: 1x30 }
      - { series: 'sofakey_follow_lag_seconds{provider="main",instance="a"}', values: 0+60x30 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: '{alertname="SofakeyFollowBraked"}', value: 1 }]

  - name: an outage of the provider, which is the old server too
    interval: 1m
    input_series:
      - { series: 'sofakey_follow_braked{provider="main"}', values: 0x30 }
      - { series: 'sofakey_follow_lag_seconds{provider="main"}', values: 0+60x30 }
      - { series: 'sofakey_follow_checks_total{provider="main",outcome="failed"}', values: 0+50x30 }
      - { series: 'sofakey_old_tokens_refused_total{verdict="unknown"}', values: 0+50x30 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="SofakeyFollowLagging"}', value: 1 }
          - { labels: '{alertname="SofakeyFollowChecksFailing"}', value: 1 }
          - { labels: '{alertname="SofakeyOldTokensNotJudged"}', value: 1 }

  - name: a wrong realm in token_url before any box has moved, and a wrong audience for signals
    interval: 1m
    input_series:
      - { series: 'sofakey_old_tokens_refused_total{verdict="dead"}', values: 0+30x10 }
      - { series: 'sofakey_follow_signals_total{provider="main",outcome="refused"}', values: 0+10x10 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - { labels: '{alertname="SofakeyOldTokensRefused"}', value: 1 }
          - { labels: '{alertname="SofakeyFollowSignalsRefused"}', value: 1 }
