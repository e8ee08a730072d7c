import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { commonForm } from '../../dist/accounts/hashes/labels.js';
import { isUsableHash, OWN_KIND, verifySecret } from '../../dist/accounts/passwords.js';
import { useWorld } from '../support/world.js';
import { CHEAP_HASH, importer } from './importing.js';

/** Of `pässword`, by the program that made them. */
const HASHES = JSON.parse(readFileSync(new URL('framework-hashes.json', import.meta.url)));
const ALL = Object.values(HASHES).flat();
const starting = (prefix) => ALL.find((hash) => hash.startsWith(prefix));

describe('Hashes as frameworks write them', () => {
  for (const [maker, hashes] of Object.entries(HASHES)) {
    it(`checks those of ${maker}, and refuses them cut short`, async () => {
      for (const hash of hashes) {
        const answers = [await verifySecret('pässword', hash), await verifySecret('password', hash)];
        expect([...answers, isUsableHash(hash), isUsableHash(hash.slice(0, -3))], hash).to.deep.equal([
          true,
          false,
          true,
          false,
        ]);
      }
    });
  }

  it('refuses costs that are invalid or too high, and functions that Node lacks', () => {
    const scrypt = (N, r, p) => `scrypt$${N}$salt$${r}$${p}$${Buffer.alloc(64).toString('base64')}`;
    function aspNet(offset, value) {
      const bytes = Buffer.from(starting('AQAAAAIAAYag'), 'base64');
      bytes.writeUInt32BE(value, offset);
      return bytes.toString('base64');
    }
    expect([scrypt(2 ** 18, 8, 8), aspNet(5, 5_000_000)].map(isUsableHash)).to.deep.equal([true, true]);
    for (const hash of [
      ...[scrypt(2 ** 19, 8, 1), scrypt(2 ** 18, 8, 9), scrypt(1000, 8, 1), scrypt(2 ** 16, 1, 1), scrypt(16, 8, 0)],
      ...[aspNet(1, 3), aspNet(5, 0), aspNet(5, 5_000_001), aspNet(9, 48), aspNet(9, 2 ** 32 - 1), 'AQ=='],
      ...[`{MD4}${'0'.repeat(32)}`, '{CRYPT}$6$salt$digest', '{noop}secret', '0'.repeat(32), `argon2${CHEAP_HASH}`],
    ])
      expect(isUsableHash(hash), hash).to.equal(false);
  });

  it('takes labels off, but leaves alone what earlier releases stored', () => {
    for (const prefix of ['argon2$', 'bcrypt$', '{argon2@', '{ARGON2}', '{pbkdf2}', '{PBKDF2-', 'AQAAAA', 'AP'])
      expect(commonForm(starting(prefix))).to.match(/^\$(argon2|2b|pbkdf2)/);
    for (const hash of ['{bcrypt}', 'pbkdf2_sha256$', '{SSHA}'].map(starting)) expect(commonForm(hash)).to.equal(hash);
  });
});

describe('Importing a framework’s column of hashes', () => {
  const world = useWorld('sqlite');
  const { load, stored, logIn } = importer(world);

  it('lets each person log in, moves them to argon2id, and changes nothing the next time', async () => {
    const rows = ALL.map((password_hash, n) => ({ username: `framework${n}`, password_hash }));
    expect(await load(rows)).to.include({ added: rows.length });
    for (const { username, password_hash } of rows)
      expect([await logIn(username, 'pässword'), (await stored(username)).hashKind], password_hash).to.deep.equal([
        '201',
        OWN_KIND,
      ]);
    expect(await load(rows)).to.include({ unchanged: rows.length });
  });

  it('hashes a password that Spring kept bare, and knows Django’s mark for none', async () => {
    await load(`username,password_hash\nbare,{noop}open sesame \nnone,!${'Yk1Q'.repeat(10)}\n`);
    expect([(await stored('bare')).hashKind, (await stored('none')).passwordHash]).to.deep.equal([OWN_KIND, undefined]);
    expect(await logIn('bare', 'open sesame ')).to.equal('201');
  });
});
