// `node bench/box-import.js [ROWS] [sqlite|mongodb]`: the time and memory that `boxes import` takes, into an empty store.
import { createECDH, generateKeyPairSync, hash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { CLI, mustRun, run, scratchFile } from '../test/support/processes.js';
import { settings } from '../test/support/settings.js';
import { newStoreUrl, releaseMongo } from '../test/support/stores.js';
import { scratch } from '../test/support/system.js';

const [rows, kind] = [Number(process.argv[2] ?? 1_000_000), process.argv[3] ?? 'sqlite'];
const accounts = Math.ceil(rows / 10);
const PRINT_USAGE =
  'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))';

/** In no order, which is the worst case for the store's indexes. */
const scattered = (kind, index) => hash('md5', `${kind} ${index}`).slice(0, 16);

/** All that comes before the point in a P-256 key's DER. */
const PREFIX = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  .publicKey.export({ format: 'der', type: 'spki' })
  .subarray(0, -65);
const newKey = () => Buffer.concat([PREFIX, createECDH('prime256v1').generateKeys()]).toString('base64');

async function csvFile(header, count, row) {
  function* text() {
    yield `${header}\n`;
    for (let start = 0; start < count; start += 500)
      yield Array.from({ length: Math.min(500, count - start) }, (_, index) => `${row(start + index)}\n`).join('');
  }
  const file = join(scratch(), 'rows.csv');
  await pipeline(text(), createWriteStream(file));
  return file;
}

try {
  const clients = [{ client_id: 'stb', grants: ['box_key'] }];
  const config = ['--config', scratchFile('sofakey.json', settings(await newStoreUrl(kind), 8080, { clients }))];
  const people = await csvFile(
    'id,username,password_login',
    accounts,
    (index) => `u${scattered('user', index)},name${index},false`,
  );
  await mustRun(process.execPath, [CLI, 'accounts', 'import', people, ...config]);
  const boxes = await csvFile(
    'serial_number,user_id,public_key',
    rows,
    (index) => `S${scattered('box', index)},u${scattered('user', index % accounts)},${newKey()}`,
  );

  const begin = performance.now();
  const { out, err } = await run(process.execPath, ['--import', PRINT_USAGE, CLI, 'boxes', 'import', boxes, ...config]);
  if (!out.startsWith(`${rows} added`)) throw new Error(`the import failed: ${out}${err.slice(-2000)}`);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(err.trim().split('\n').at(-1));
  console.table({
    rows,
    seconds: Math.round((performance.now() - begin) / 1000),
    'CPU seconds': Math.round((userCPUTime + systemCPUTime) / 1e6),
    'peak MB': Math.round((maxRSS * 1024) / 1e6),
  });
} finally {
  await releaseMongo();
}
