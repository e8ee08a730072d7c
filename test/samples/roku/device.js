// Stands in for a Roku: the brs interpreter, and the components that it lacks or that a test must control.
// Usage: node device.js ISSUER FOLDER
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, readSync, renameSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import brs from '@rokucommunity/brs';
import { BrsComponent } from '@rokucommunity/brs/lib/brsTypes/components/BrsComponent.js';
import { BrsObjects } from '@rokucommunity/brs/lib/brsTypes/components/BrsObjects.js';

const { brsValueOf, Callable, StdlibArgument, ValueKind } = brs.types;
const [issuer, folder] = process.argv.slice(2);
const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** A component whose methods are plain functions. */
function component(name, methods) {
  const callables = Object.entries(methods).map(([method, run]) => {
    const args = Array.from({ length: run.length }, (_, at) => new StdlibArgument(`a${at}`, ValueKind.Dynamic));
    const impl = (_interpreter, ...values) =>
      brsValueOf(run(...values.map((value) => (value.unbox?.() ?? value).value ?? value)) ?? null);
    return new Callable(method, { signature: { args, returns: ValueKind.Dynamic }, impl });
  });
  const made = Object.assign(new BrsComponent(name), { kind: ValueKind.Object, toString: () => name });
  made.registerMethods({ [`if${name}`]: callables });
  return made;
}

/** As on a Roku, a failure to connect is a negative status, and an error's body is dropped unless it was asked for. */
function urlEvent({ url, headers, retainsBody }, sent) {
  const options = ['--silent', '--include', '--noproxy', '*', '--header', 'Expect:', '--data-binary', '@-'];
  const curl = spawnSync('curl', [...options, ...headers, url], { input: sent, encoding: 'utf8' });
  if (curl.error) throw curl.error;
  const [head, ...body] = curl.stdout.split('\r\n\r\n');
  const [statusLine, ...lines] = head.split('\r\n');
  const status = curl.status === 0 ? Number(statusLine.split(' ')[1]) : -curl.status;
  const fields = lines.map((line) => line.split(': ')).map(([name, value]) => [name.toLowerCase(), value]);
  return component('roUrlEvent', {
    GetResponseCode: () => status,
    GetString: () => (status < 400 || retainsBody ? body.join('\r\n\r\n') : ''),
    GetResponseHeaders: () => Object.fromEntries(fields),
  });
}

BrsObjects.set('roUrlTransfer', () => {
  const request = { headers: [] };
  const setter = (name) => (value) => {
    request[name] = value;
  };
  return component('roUrlTransfer', {
    SetMessagePort: setter('port'),
    SetCertificatesFile: setter('certificates'),
    RetainBodyOnError: setter('retainsBody'),
    SetUrl: setter('url'),
    AddHeader: (name, value) => request.headers.push('--header', `${name}: ${value}`) > 0,
    AsyncPostFromString(body) {
      request.port.pushMessage(urlEvent(request, body));
      return true;
    },
  });
});

/** What is written is lost with the process, unless it is flushed. */
function registrySection() {
  const file = join(folder, 'sofakey-refresh-token');
  const values = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
  return component('roRegistrySection', {
    Read: (key) => values[key] ?? '',
    Write(key, value) {
      values[key] = value;
      return true;
    },
    Flush() {
      try {
        writeFileSync(`${file}.new`, JSON.stringify(values));
        renameSync(`${file}.new`, file);
        return true;
      } catch {
        return false;
      }
    },
  });
}
BrsObjects.set('roRegistrySection', registrySection, 1);

let clock = 0;
BrsObjects.set('roDateTime', () => component('roDateTime', { AsSeconds: () => clock }));
BrsObjects.set('roDeviceInfo', () => component('roDeviceInfo', { GetChannelClientId: () => folder.slice(-6) }));

BrsObjects.set('TestRig', () =>
  component('TestRig', {
    Issuer: () => issuer,
    NextCommand() {
      const buffer = Buffer.alloc(65_536);
      const length = readSync(0, buffer);
      if (length === 0) process.exit();
      return buffer.toString('utf8', 0, length).trim().split('\t');
    },
    Pass(seconds) {
      clock += Number(seconds);
    },
    Say: (line) => writeSync(1, `${line}\n`),
  }),
);

await brs.execute([here('../../../examples/roku/Sofakey.brs'), here('main.brs')], { root: folder });
