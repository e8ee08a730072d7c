import type { RequestListener } from 'node:http';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Monitor } from '../auth/monitor.js';
import { followMetrics } from './follow-metrics.js';

const LATENCY = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30];
const PATIENCE = [5, 10, 20, 30, 45, 60, 90, 120, 300, 600, 1800];

/** A monitor that keeps Prometheus metrics, and the handler that serves them. */
export function createMetrics(lostLogLines: () => number = () => 0): {
  monitor: Monitor;
  registry: Registry;
  handler: RequestListener;
} {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const common = (name: string, help: string, labelNames: string[] = []) => ({
    name: `sofakey_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const latency = (name: string, help: string, labelNames: string[]): Histogram =>
    new Histogram({ ...common(`${name}_duration_seconds`, help, labelNames), buckets: LATENCY });

  const funnel = new Counter(common('activations_total', 'Device codes that reached each step.', ['step', 'client']));
  const approval = new Histogram({
    ...common('time_to_approval_seconds', 'From a new code to its approval.'),
    buckets: PATIENCE,
  });
  const polls = new Counter(common('polls_total', 'Polls by answer.', ['answer']));
  const moved = new Counter(common('old_tokens_moved_total', 'Old refresh tokens that became sessions.', ['client']));
  const refusedOld = new Counter(
    common('old_tokens_refused_total', 'Old refresh tokens that were dead, or could not be judged (unknown).', [
      'verdict',
    ]),
  );
  const held = new Gauge(common('held_polls', 'Polls being held for Prefer: wait.'));
  const reuse = new Counter(
    common('token_reuse_total', 'Stale refresh tokens and spent codes that were presented.', ['kind']),
  );
  new Counter({
    ...common('log_lines_lost_total', 'Log lines dropped because standard output did not take them.'),
    collect() {
      this.reset();
      this.inc(lostLogLines());
    },
  });
  const http = latency('http_request', 'HTTP requests; a held poll includes its wait.', ['route', 'status']);
  const grpc = latency('grpc_call', 'gRPC calls made (client) and served (server).', ['side', 'method', 'code']);
  const store = latency('store_operation', 'Store operations.', ['operation', 'outcome']);

  return {
    registry,
    monitor: {
      follow: followMetrics(registry),
      funnel: (step, client) => funnel.inc({ step, client }),
      approvedAfter: (seconds) => approval.observe(seconds),
      poll: (answer) => polls.inc({ answer }),
      movedIn: (client) => moved.inc({ client }),
      oldTokenRefused: (verdict) => refusedOld.inc({ verdict }),
      heldPolls: (count) => held.set(count),
      reuse: (kind) => reuse.inc({ kind }),
      http: (route, status, seconds) => http.observe({ route, status }, seconds),
      grpc: (side, method, code, seconds) => grpc.observe({ side, method, code }, seconds),
      store: (operation, ok, seconds) => store.observe({ operation, outcome: ok ? 'ok' : 'failed' }, seconds),
    },
    async handler(request, response) {
      if (request.url?.split('?')[0] !== '/metrics') response.writeHead(404).end();
      else response.writeHead(200, { 'Content-Type': registry.contentType }).end(await registry.metrics());
    },
  };
}
