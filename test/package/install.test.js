// These work on a fresh clone, so they test what is committed.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { Api, outcome } from '../support/api.js';
import { launch, mustRun } from '../support/processes.js';
import { eventually, freePort, ROOT, scratch } from '../support/system.js';
import { Visitor } from '../support/visitor.js';

// As in a newcomer's shell, and not inside an npm script.
const env = Object.fromEntries(
  Object.keys(process.env).flatMap((name) =>
    /^npm_(?!config_(registry|cafile|cache)$)/.test(name) ? [[name, undefined]] : [],
  ),
);
const LOGIN = /Username: (\S+)\s+Password: (\S+)\n/;

/** Runs `work` against a demo that `command` starts, then stops the server by the pid that it logged. */
async function withDemo(command, args, cwd, work) {
  const port = await freePort();
  const child = launch(command, args, { cwd, env: { ...env, PORT: String(port) } });
  const [, pid] = await child.prints(/"pid":(\d+)/, 400_000);
  try {
    const [, username, password] = await child.prints(LOGIN);
    await work(port, { username, password });
  } finally {
    process.kill(Number(pid), 'SIGTERM');
  }
  await eventually('a clean stop', () => child.exitCode === 0);
}

describe('From a fresh clone', () => {
  let clone;
  beforeEach(async () => {
    clone = scratch();
    await mustRun('git', ['clone', '--quiet', ROOT, clone]);
  });

  it('the README’s commands take a box through 202 and 429 to tokens', async () => {
    const readme = readFileSync(join(clone, 'README.md'), 'utf8');
    const [start, walk] = [...readme.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
    await withDemo('bash', ['-c', start], clone, async (port, { password }) => {
      const script = walk.replaceAll('8080', port).replace(/^PASSWORD=\S*/m, `PASSWORD=${password}`);
      const out = await mustRun('bash', ['-e', '-c', script]);
      expect(out).to.match(
        /"status":"202".*"status":"429".*"status":"approved".*"type":"AccessToken".*"refresh_token"/s,
      );
    });
    expect(await mustRun('git', ['status', '--porcelain'], { cwd: clone }), 'it leaves the tree clean').to.equal('');
  });

  it('the first run’s commands work from the tarball, outside any clone', async () => {
    const [prefix, cwd] = [scratch(), scratch()];
    await mustRun('npm', ['install', '--global', '--prefix', prefix, await sources['npm pack']()], { cwd, env });
    const page = readFileSync(join(prefix, 'lib/node_modules/sofakey/docs/first-run.md'), 'utf8');
    // Only the ports are moved, and the shell gives way to the server, so that the signal reaches it.
    const port = await freePort();
    const moves = `sed -i.bak s/8080/${port}/ sofakey.yaml; printf 'grpc: { port: 0 }\\naccounts: { port: 0 }\\n' >> sofakey.yaml`;
    const script = /```sh\n(.*?)```/s
      .exec(page)[1]
      .replace('sofakey init', `$&; ${moves}`)
      .replace('sofakey serve', 'exec $&');
    const server = launch('bash', ['-e', '-c', script], {
      cwd,
      env: { ...env, PATH: `${join(prefix, 'bin')}:${process.env.PATH}` },
    });
    await server.prints(/"msg":"ready"/);
    const api = new Api(`http://127.0.0.1:${port}`);
    const code = await api.start({ client_id: 'living-room' });
    const consent = await new Visitor(api).logIn(code.verification_uri_complete, {
      username: 'ana@example.com',
      password: 'a long password',
    });
    await consent.submit({ decision: 'approve' });
    expect([await outcome(api.poll(code)), await server.end('SIGTERM')]).to.deep.equal(['201', 0]);
  });

  const sources = {
    'npm pack': async () => join(clone, (await mustRun('npm', ['pack', '--silent'], { cwd: clone, env })).trim()),
    'a git URL': async () => `git+${pathToFileURL(clone)}`,
  };
  for (const [name, source] of Object.entries(sources)) {
    it(`the package runs elsewhere when installed from ${name}`, async () => {
      const cwd = scratch();
      writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
      await mustRun('npm', ['install', await source()], { cwd, env });
      expect(existsSync(join(cwd, 'node_modules/sofakey/proto/sofakey/auth/v1/auth.proto'))).to.equal(true);

      await withDemo(join(cwd, 'node_modules/.bin/sofakey'), ['serve'], cwd, async (port, user) => {
        const api = new Api(`http://127.0.0.1:${port}`);
        const { access_token } = await api.signIn(await api.phone(user));
        for (const path of ['/device', '/demo/tv', '/assets/style.css'])
          expect(await outcome(api.get(path))).to.equal('200');

        writeFileSync(
          join(cwd, 'check.ts'),
          `import { type AccessTokenClaims, createVerifier } from 'sofakey/verifier';
           const claims: AccessTokenClaims = await createVerifier({ issuer: '${api.base}' }).verify('${access_token}');
           console.log(claims.sub);`,
        );
        await mustRun(
          join(ROOT, 'node_modules/.bin/tsc'),
          ['--strict', '--module', 'nodenext', '--types', 'node', 'check.ts'],
          { cwd },
        );
        expect(await mustRun(process.execPath, ['check.js'], { cwd })).to.equal('1234\n');
      });
    });
  }
});
