import { loadavg } from 'node:os';
import { drive } from './load.js';

export const percentile = (values, share) =>
  values.toSorted((one, other) => one - other)[Math.floor((values.length - 1) * share)];
export const median = (values) => percentile(values, 0.5);
export const whole = (value) => Math.round(value).toLocaleString('en');

export function table(title, rows) {
  const lines = [Object.keys(rows[0]), Object.keys(rows[0]).map(() => '---'), ...rows.map(Object.values)];
  console.log(`\n### ${title}\n\n${lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`);
  console.log(`\nLoad average: ${loadavg()[0].toFixed(1)}.`);
}

export const targets = [];

export function target(Work, Target, Measured, met) {
  targets.push({ Work, Target, Measured, Verdict: met ? 'met' : 'MISSED' });
}

export const describeKinds = (kinds) =>
  Object.entries(kinds)
    .map(([kind, count]) => `${kind} ${whole(count)}`)
    .join(', ');

/**
 * Warms every contestant up, then runs them in turn, round after round. Gives each one's median `rate` of the answer
 * that is `wanted`, and for each of those its `cpuMs` and, of that, its `mainMs` on the main thread. Any other answer is
 * shown and does not count.
 */
export async function compare(title, wanted, contestants, { seconds, rounds }) {
  const runs = Object.entries(contestants).map(([name, [server, job, connections]]) => ({
    connections,
    costs: [],
    mainCosts: [],
    name,
    server,
    job,
    rates: [],
    busy: [],
    p99s: [],
    kinds: {},
  }));
  for (const { server, job, connections } of runs) await drive(server.port, job, { seconds, connections });
  for (let round = 0; round < rounds; round++) {
    for (const run of runs) {
      const [cpuBefore, mainBefore] = [run.server.cpuSeconds(), run.server.mainThreadSeconds()];
      const result = await drive(run.server.port, run.job, { seconds, connections: run.connections });
      run.costs.push(((run.server.cpuSeconds() - cpuBefore) * 1000) / result.kinds[wanted]);
      run.mainCosts.push(((run.server.mainThreadSeconds() - mainBefore) * 1000) / result.kinds[wanted]);
      run.rates.push((result.kinds[wanted] ?? 0) / result.seconds);
      run.busy.push((run.server.cpuSeconds() - cpuBefore) / result.seconds);
      run.p99s.push(percentile(result.latencies, 0.99));
      for (const [kind, count] of Object.entries(result.kinds)) run.kinds[kind] = (run.kinds[kind] ?? 0) + count;
    }
  }
  table(
    title,
    runs.map(({ name, costs, mainCosts, rates, busy, p99s, kinds }) => ({
      Server: name,
      'Per second': whole(median(rates)),
      Range: `${whole(Math.min(...rates))} to ${whole(Math.max(...rates))}`,
      'p99 ms': whole(median(p99s)),
      'CPU ms each': median(costs).toFixed(3),
      'On the main thread': median(mainCosts).toFixed(3),
      'Core busy': `${whole(median(busy) * 100)}%`,
      Answers: describeKinds(kinds),
    })),
  );
  return runs.map(({ rates, costs, mainCosts, kinds }) => ({
    rate: median(rates),
    cpuMs: median(costs),
    mainMs: median(mainCosts),
    kinds,
  }));
}

export const compareRates = async (...args) => (await compare(...args)).map(({ rate }) => rate);
