import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { OLD_KEY, sourceToken } from '../support/old-server.js';
import { CLI, mustRun, serve } from '../support/processes.js';
import { SECRET } from '../support/settings.js';
import { freePort, scratch } from '../support/system.js';
import { blocksOf, isWholeConfig } from './pages.js';

const BETWEEN = '--- end of block ---';

/** A reply without the values that are new each time: ids, codes, tokens and times. */
function steady(value, name = '') {
  if (Array.isArray(value)) return value.map((one) => steady(one));
  if (value && typeof value === 'object')
    return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, steady(one, key)]));
  return /^id$|^user_.*id$|_(code|token|at|complete)$|^qr_/.test(name) ? typeof value : value;
}

// Each `sh` block runs in one shell, against a server on the page's first config. A `json` block after one is its reply.
describe('The commands and replies of the guides', () => {
  for (const page of ['docs/first-run.md', 'docs/companion-app.md', 'docs/migrating.md']) {
    it(`are true in ${page}`, async () => {
      const [cwd, port] = [scratch(), await freePort()];
      const blocks = blocksOf(page).map((block) => ({ ...block, text: block.text.replaceAll('8080', port) }));
      const ports = `http: { port: ${port} }\ngrpc: { port: 0 }\naccounts: { port: 0 }\n`;
      writeFileSync(join(cwd, 'sofakey.yaml'), blocks.find(isWholeConfig).text + ports);
      writeFileSync(join(cwd, 'sofakey.secret'), SECRET);
      const OLD_TOKEN = await sourceToken({ username: 'ana@example.com' });
      const env = { SOFAKEY_CONFIG: 'sofakey.yaml', SOFAKEY_SECRET: SECRET, OLD_KEY, OLD_TOKEN };
      const server = await serve([], { cwd, env });

      const steps = blocks.flatMap(({ language, text }, index) =>
        language === 'sh' ? { text, next: blocks[index + 1] } : [],
      );
      // The server is up already. test/package runs those two commands from the tarball.
      const script = steps.map(
        ({ text }) => `${text.replace(/^sofakey (init|serve)$/gm, '')}\necho; echo '${BETWEEN}'`,
      );
      const command = `sofakey() { "${process.execPath}" "${CLI}" "$@"; }`;
      const out = await mustRun('bash', ['-e', '-c', [command, ...script].join('\n')], { cwd, env }).finally(() =>
        server.end(),
      );

      const replies = out.split(BETWEEN).map((printed) => printed.trim().split('\n').at(-1));
      const shown = steps.flatMap(({ next }, index) =>
        next?.language === 'json' ? [[replies[index], next.text]] : [],
      );
      expect(shown).to.not.have.length(0);
      for (const [real, printed] of shown) expect(steady(JSON.parse(real))).to.deep.equal(steady(JSON.parse(printed)));
    });
  }
});
