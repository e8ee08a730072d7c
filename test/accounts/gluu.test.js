import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { OWN_KIND } from '../../dist/accounts/passwords.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';
import { CHEAP_HASH, fixture, importer } from './importing.js';

const LDIF = readFileSync(fixture('gluu/people.ldif'), 'utf8');
const entry = (uid, ...lines) =>
  [`dn: inum=${uid},ou=people,o=gluu`, `uid: ${uid}`, 'gluuStatus: active', ...lines, '\n'].join('\n');

eachStore('Importing from Gluu', (kind) => {
  const world = useWorld(kind);
  const { load, refusal, stored, logIn } = importer(world);
  let first;
  before(async () => {
    first = await load(LDIF);
  });

  it('keeps inums, claims, roles and groups, and names what it leaves out', async () => {
    expect(first).to.deep.include({
      added: 7,
      leftOut: {
        'no password login: a second factor guarded it (see --keep-passwords)': ['tom', 'fay'],
      },
    });
    const zoe = await stored('zoe');
    expect(zoe).to.deep.include({ id: 'A1B2-0001', flags: ['HD', 'Sport'] });
    expect(zoe.claims).to.deep.include({
      name: 'Zoë Müller',
      birthdate: '1983-01-06',
      address: { locality: 'Berlin' },
    });
  });

  it('lets in those who could log in with a password alone, and then changes nothing', async () => {
    for (const name of ['zoe', 'yan', 'bea']) {
      expect([await logIn(name), (await stored(name)).hashKind], name).to.deep.equal(['201', OWN_KIND]);
    }
    for (const name of ['ina', 'tom', 'fay', 'zoe@example.com'])
      expect(await logIn(name), name).to.equal('400 invalid_grant');
    expect(await load(`\ufeff${LDIF.replaceAll('\n', '\r\n')}\r\nsearch: 2\r\nresult: 0 Success\r\n`)).to.include({
      unchanged: 7,
    });
  });

  it('makes emails aliases when told to', async () => {
    await load(entry('mailed', 'mail: mailed@example.com', `userPassword: ${CHEAP_HASH}`), { emailAliases: true });
    expect(await logIn('mailed@example.com', 'secret')).to.equal('201');
  });

  it('never takes a hash that it does not know for the password itself', async () => {
    const { leftOut } = await load(
      entry('crypt', 'userPassword: $6$salt$digest') + entry('clear', 'userPassword: clear pässword'),
    );
    expect(Object.values(leftOut)).to.deep.equal([['crypt']]);
    expect([await logIn('crypt', '$6$salt$digest'), await logIn('clear')]).to.deep.equal(['400 invalid_grant', '201']);
  });

  it('disables everyone whom the directory bars, and nobody else', async () => {
    const barred = [
      'pwdAccountLockedTime: 000001010000Z',
      'pwdAccountLockedTime: 20240131120000Z',
      'pwdStartTime: 29990101000000Z',
      'pwdEndTime: 2020010100+0200',
      'pwdEndTime: soon',
      'ds-pwp-account-disabled: true',
      'ds-pwp-account-expiration-time: 20200101000000.000Z',
      'nsAccountLock: TRUE',
      'nsRoleDN: cn=nsManagedDisabledRole,o=gluu',
      'accountUnlockTime: 19700101000000Z',
      'accountUnlockTime: 29990101000000Z',
      'inetUserStatus: Inactive',
      'krbPrincipalExpiration: 20200101000000Z',
      'shadowExpire: 1',
      'userAccountControl: 514',
      'msDS-UserAccountDisabled: TRUE',
      'lockoutTime: 132223104000000000',
      'accountExpires: 132223104000000000',
      'sambaAcctFlags: [DU         ]',
      'loginDisabled: TRUE',
      'lockedByIntruder: TRUE',
      'loginExpirationTime: 20200101000000Z',
      'ibm-pwdAccountLocked: true',
      'orclIsEnabled: DISABLED',
      'userPassword: {crypt}!$6$salt$digest',
      `userPassword: !${CHEAP_HASH}`,
    ];
    const free = [
      'pwdAccountLockedTime:',
      'pwdStartTime: 20200101000000Z',
      'pwdEndTime: 29990101000000Z',
      'nsAccountLock: false',
      'accountUnlockTime: 20200101000000Z',
      'inetUserStatus: Active',
      'shadowExpire: -1',
      'shadowExpire: 99999',
      'userAccountControl: 66048',
      'lockoutTime: 0',
      'accountExpires: 0',
      'accountExpires: 9223372036854775807',
      'sambaAcctFlags: [UX         ]',
      'userPassword: !begins with a mark',
    ];
    const lines = [...barred, ...free];
    const { leftOut } = await load(
      lines.map((line, n) => entry(`bar${n}`, line, `userPassword: ${CHEAP_HASH}`)).join(''),
    );
    for (const [n, line] of lines.entries())
      expect((await stored(`bar${n}`)).disabled, line).to.equal(n < barred.length);
    expect(await logIn('bar0', 'secret')).to.equal('400 invalid_grant');
    expect(leftOut).to.deep.include({
      'disabled: the directory bars them by pwdAccountLockedTime': ['bar0', 'bar1'],
      'end date (pwdEndTime): the account stays enabled until an import after it': [`bar${barred.length + 2}`],
    });
  });

  it('reads folded base64 whose lines an editor has padded with spaces', async () => {
    await load(entry('padded', 'displayName:: Wm/DqyBN  ', ' w7xsbGVy  '));
    expect((await stored('padded')).claims.name).to.equal('Zoë Müller');
  });

  it('names the line of what is not an export, and quotes no password', async () => {
    const faults = {
      'userPassword:: hunter2!': 'line 4: userPassword is not valid base64',
      hunter2: 'line 4: the line is not of the form',
      'changetype: modify': 'line 4: this is a change',
      'userPassword:< file:///hunter2': 'line 4: userPassword refers to a file',
      'dn: inum=next': 'line 4: an empty line must come before',
      '\noxExternalUid: totp:hunter2': 'line 5: the entry has no dn',
      '\nsearch: 2\nresult: 4 Size limit exceeded': 'line 5: the search did not finish: 4 Size limit',
    };
    for (const [line, message] of Object.entries(faults)) {
      expect(await refusal(entry('bad', line)))
        .to.include(message)
        .and.not.include('hunter2');
    }
    expect(await stored('bad')).to.equal(undefined);
  });
});
