import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse } from 'yaml';
import { VERSION } from '../../dist/system/package-file.js';
import { Api, ok } from '../support/api.js';
import { mustRun, scratchFile } from '../support/processes.js';
import { household, SECRET } from '../support/settings.js';
import { newStoreUrl } from '../support/stores.js';
import { freePort, ROOT } from '../support/system.js';
import { Visitor } from '../support/visitor.js';
import { Buildah } from './buildah.js';

const DATA = '/var/lib/sofakey';
const TMPDIR = '/var/tmp';

/** A volume with a file that the image's user can read. */
function fileAt(target, content) {
  const file = scratchFile('file', content);
  chmodSync(file, 0o644);
  return ['--volume', `${file}:${target}:ro`];
}

function ancestorsOf(pid) {
  const parent = Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
  return parent === 0 ? [] : [parent, ...ancestorsOf(parent)];
}

describe('The image', () => {
  const buildah = new Buildah();
  let image;
  let container;
  let root;

  before(async function () {
    this.timeout(1_800_000);
    expect(process.getuid(), 'the user id, since buildah and mmdebstrap need root here').to.equal(0);
    await buildah.makeBase(24);
    await buildah.build('sofakey');
    image = JSON.parse(await buildah.do('inspect', '--type', 'image', 'sofakey')).OCIv1.config;
    container = await buildah.do('from', '--pull-never', 'sofakey');
    root = await buildah.do('mount', container);
  });

  async function output(options, command) {
    const child = buildah.launch(container, options, command);
    expect(await child.ended, child.out + child.err).to.equal(0);
    return child.out.trim();
  }

  /** What has changed of all that the image's user could change. A file that came and went shows in its folder. */
  async function writtenSince(marker) {
    const writable = ['(', '-uid', '1000', '-o', '-gid', '1000', '-o', '-perm', '-o=w', ')', '!', '-type', 'l'];
    const found = await mustRun('find', [root, ...writable, '-cnewer', marker, '-printf', '/%P\n']);
    return found.split('\n').filter(Boolean);
  }

  /** Imports an account and signs a box in on the pages, with Compose's config. Gives the paths that were written. */
  async function signInWith(url) {
    const [port, user] = [await freePort(), household()];
    const config = {
      ...parse(readFileSync(join(ROOT, 'config/compose.yaml'), 'utf8')),
      issuer: `http://127.0.0.1:${port}`,
      store: { url },
      http: { port },
      grpc: { port: 0 },
      accounts: { port: 0 },
    };
    const options = [
      ...['--env', `SOFAKEY_SECRET=${SECRET}`, '--env', `TMPDIR=${TMPDIR}`],
      ...fileAt('/etc/sofakey/sofakey.yaml', config),
      ...fileAt('/users.json', [user]),
    ];
    const marker = scratchFile('marker', '');
    await output(options, [...image.Entrypoint, 'accounts', 'import', '/users.json']);
    const server = buildah.launch(container, options, [...image.Entrypoint, ...image.Cmd]);
    const [ready] = await server.prints(/^.*"msg":"ready".*$/m);
    const { pid, version } = JSON.parse(ready);
    expect(version).to.equal(VERSION);

    const api = new Api(config.issuer);
    const code = await api.start();
    await (await new Visitor(api).logIn(code.verification_uri_complete, user)).submit({ decision: 'approve' });
    await ok(api.refresh(await ok(api.poll(code))));
    await ok(api.get('/readyz'));
    // buildah passes no signal on. Its chroot has this machine's process ids, which is checked before one is used.
    expect(ancestorsOf(pid)).to.include(server.pid);
    process.kill(pid, 'SIGTERM');
    expect(await server.ended, server.out + server.err).to.equal(0);
    return (await writtenSince(marker)).filter((path) => !path.startsWith(TMPDIR));
  }

  it('runs Node 24 as a user who is not root, and knows its version', async () => {
    const facts = await output([], ['node', '--print', '[process.version, process.getuid(), process.getgid()].join()']);
    expect(facts).to.match(/^v24\.[\d.]+,1000,1000$/);
    expect(await output([], [...image.Entrypoint, '--version'])).to.equal(VERSION);
    expect(image.Labels['org.opencontainers.image.version']).to.equal(VERSION);
  });

  it('signs a box in on MongoDB, and writes nothing outside TMPDIR', async () => {
    expect(await signInWith(await newStoreUrl('mongodb'))).to.eql([]);
  });

  it('does so on the embedded store, and writes only to its data folder besides', async () => {
    const written = await signInWith(`sqlite:${DATA}/sofakey.db`);
    expect(written).to.include(`${DATA}/sofakey.db`);
    expect(written.filter((path) => !path.startsWith(DATA))).to.eql([]);
  });
});
