import { Counter, Gauge, type Registry } from 'prom-client';
import type { FollowMonitor } from '../auth/follow/monitor.js';

export function followMetrics(registry: Registry): FollowMonitor {
  const common = (name: string, help: string, ...labels: string[]) => ({
    name: `sofakey_follow_${name}`,
    help,
    labelNames: ['provider', ...labels],
    registers: [registry],
  });
  const checks = new Counter(common('checks_total', 'Accounts checked at a provider, by outcome.', 'outcome'));
  const signals = new Counter(common('signals_total', 'Signals that a provider pushed, by outcome.', 'outcome'));
  const lag = new Gauge(common('lag_seconds', 'For how long a change at a provider may have gone without its effect.'));
  const brake = new Gauge(common('braked', '1 while following has stopped after too many sign-outs.'));
  const queue = new Gauge(common('waiting', 'Checks that wait for their turn under max_rate.'));
  return {
    check: (provider, outcome) => checks.inc({ provider, outcome }),
    signal: (provider, outcome) => signals.inc({ provider, outcome }),
    state(providers) {
      for (const gauge of [lag, brake, queue]) gauge.reset();
      for (const { id: provider, lagSeconds, braked, waiting } of providers) {
        lag.set({ provider }, lagSeconds);
        brake.set({ provider }, Number(braked));
        queue.set({ provider }, waiting);
      }
    },
  };
}
