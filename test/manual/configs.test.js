import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { parse, stringify } from 'yaml';
import { certificate } from '../support/certificates.js';
import { sofakey } from '../support/processes.js';
import { scratch } from '../support/system.js';
import { blocksOf, isWholeConfig, PAGES } from './pages.js';

const MINIMAL = { issuer: 'http://127.0.0.1:8080', secret: 'a secret of more than thirty-two characters' };

/** Fit for any secret, a webhook's too, and different for each name. */
const secretFor = (name) => `whsec_${Buffer.from(name.padEnd(32, '.')).toString('base64')}`;
const valueFor = (name) => (/MONGO|STORE/i.test(name) ? 'mongodb://127.0.0.1/sofakey' : secretFor(name));

/** Makes the files that a config names, which its reader would have at hand. */
async function furnish(folder, text) {
  const put = (name, content) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  };
  for (const [, name] of text.matchAll(/\$\{file:([^}]+)\}/g)) put(name, valueFor(name));
  for (const [name] of text.matchAll(/[\w./-]+\.(svg|png|css)\b/g))
    put(name, '<svg xmlns="http://www.w3.org/2000/svg"/>');
  const pair = await certificate('manual');
  for (const [name, kind] of text.matchAll(/[\w./-]+\.(pem|key)\b/g))
    put(name, readFileSync(kind === 'key' ? pair.key : pair.cert));
  for (const [, name] of text.matchAll(/\b(?:locales|assets): ([\w./-]+)/g)) put(join(name, 'sv.json'), '{}');
}

describe('Every config in the manual passes `config check`', () => {
  // YAML that is another program's begins with a comment that names its file.
  const isOurs = ({ language, text }) => language === 'yaml' && (/^issuer:/m.test(text) || !/^# \S+\.\w+/.test(text));
  for (const page of PAGES) {
    for (const [index, block] of blocksOf(page).filter(isOurs).entries()) {
      it(`${page}, block ${index + 1}`, async () => {
        const folder = scratch();
        const whole = isWholeConfig(block) ? block.text : stringify({ ...MINIMAL, ...parse(block.text) });
        const text = whole.replaceAll('${file:/', '${file:');
        await furnish(folder, text);
        writeFileSync(join(folder, 'sofakey.yaml'), text);
        const env = Object.fromEntries([...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, valueFor(name)]));
        const { code, err } = await sofakey(['config', 'check', '--config', 'sofakey.yaml'], { cwd: folder, env });
        expect([code, err]).to.deep.equal([0, '']);
      });
    }
  }
});
