// Starts the servers under test on core 0. This process and MongoDB keep to the other cores.
import { execFileSync } from 'node:child_process';
import { openSync, readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { hashSecret } from '../dist/accounts/passwords.js';
import { CLI, importUsers, launch, scratchFile } from '../test/support/processes.js';
import { box, settings } from '../test/support/settings.js';
import { eventually, freePort, ROOT, scratch } from '../test/support/system.js';
import { fromAddress, member, requests } from './jobs.js';
import { drive, kindOf } from './load.js';

export const PASSWORD = 'correct horse battery';
const HOUSEHOLDS = 200;
/** sofakey is measured as its image runs it. */
const [, IMAGE_OPTIONS] = /^ENV NODE_OPTIONS=(\S+)$/m.exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'));

/** The Node that the servers under test run on. */
export const runtime = { node: process.execPath };

export function leaveCoreZero() {
  if (process.platform !== 'linux' || cpus().length < 2)
    throw new Error('The benchmark needs Linux (taskset, /proc) and two cores.');
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', `1-${cpus().length - 1}`, String(process.pid)]);
}

async function startPinned(args, port, path = '/', cores = '0') {
  const log = openSync(join(scratch(), 'server.log'), 'w');
  const begin = performance.now();
  const child = launch('taskset', ['--cpu-list', cores, runtime.node, ...args], {
    stdio: ['ignore', log, 'pipe'],
    env: { NODE_ENV: 'production' },
  });
  await eventually(`${args.join(' ')} to start`, async () => {
    if (child.exitCode !== null) throw new Error(child.err);
    return fetch(`http://127.0.0.1:${port}${path}`).then(
      (response) => response.status < 500,
      () => false,
    );
  });
  const proc = (name) => readFileSync(`/proc/${child.pid}/${name}`, 'utf8');
  const secondsIn = (stat) =>
    proc(stat)
      .split(' ')
      .slice(13, 15)
      .reduce((sum, ticks) => sum + ticks / 100, 0);
  return {
    port,
    pid: child.pid,
    readySeconds: (performance.now() - begin) / 1000,
    stop: () => child.end('SIGTERM'),
    /** `VmRSS` is now, `VmHWM` the peak. In MB of a million bytes. */
    megabytes: (field = 'VmRSS') => (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(proc('status'))[1]) * 1024) / 1e6,
    cpuSeconds: () => secondsIn('stat'),
    mainThreadSeconds: () => secondsIn(`task/${child.pid}/stat`),
  };
}

export async function startPeer(name, ...args) {
  const port = await freePort();
  return startPinned([join(ROOT, `bench/peers/${name}.js`), String(port), ...args], port);
}

/**
 * Default settings, but that the per-address limit is high, and that the client `eager` may poll every second.
 * `more(port)` gives sections to lay over them.
 */
export async function startSofakey(storeUrl, { issuerPort, nodeArgs = [], limits, cli = CLI, cores, more } = {}) {
  const [port, grpcPort] = [await freePort(), await freePort()];
  const overrides = {
    http: { port },
    grpc: { port: grpcPort },
    limits: { device_requests_per_address: 1e9, ...limits },
    clients: [box('eager', { scopes: ['stream'], device: { interval: 1 } })],
    ...more?.(port),
  };
  const file = scratchFile('sofakey.json', settings(storeUrl, issuerPort ?? port, overrides));
  return {
    file,
    grpcPort,
    ...(await startPinned([IMAGE_OPTIONS, ...nodeArgs, cli, 'serve', '--config', file], port, '/readyz', cores)),
  };
}

export async function importHouseholds({ file }) {
  const password_hash = await hashSecret(PASSWORD);
  await importUsers(
    file,
    Array.from({ length: HOUSEHOLDS }, (_, index) => ({ username: `home${index}`, password_hash })),
  );
}

/** Imports some households, and gives each one's phone token. */
export async function logInPhones(server) {
  await importHouseholds(server);
  const phones = [];
  let next = 0;
  async function logIn(send) {
    const reply = await send(requests.login(`home${next}`, PASSWORD, fromAddress(next++)));
    phones.push(member(reply, 'access_token'));
    return kindOf(reply);
  }
  await drive(server.port, logIn, { count: HOUSEHOLDS, connections: 2 });
  return phones;
}
