import { expect } from 'chai';
import { deleteAccount } from '../../dist/accounts/manage.js';
import { importBoxes } from '../../dist/boxes/import.js';
import { ok, outcome, V1 } from '../support/api.js';
import { scratchFile, sofakey } from '../support/processes.js';
import { settings } from '../support/settings.js';
import { eachStore } from '../support/stores.js';
import { useWorld } from '../support/world.js';
import { BILLING, der, homeWithBox, jwk, KeyedBox, keyPair, pem, stb } from './boxes.js';

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

eachStore('The boxes commands', (kind) => {
  const world = useWorld(kind, { clients: [stb('stb'), BILLING] });
  const run = (args, overrides) => {
    const file = scratchFile(
      'sofakey.json',
      settings(world.storeUrl, world.port, { ...world.overrides, ...overrides }),
    );
    return sofakey(['boxes', ...args, '--config', file]);
  };
  const load = (content, options, ownsAccounts = true) => {
    const file = scratchFile('boxes.csv', Array.isArray(content) ? content.join('\n') : content);
    return importBoxes({ ...world.main.context, ownsAccounts }, file, {
      by: { actor: 'command' },
      client: 'stb',
      ...options,
    });
  };
  const refusal = (...args) => load(...args).then(JSON.stringify, ({ message }) => message);

  it('link a box by its key files, list it and unlink it', async () => {
    const user = await world.addUser();
    const [box, spare] = [new KeyedBox(world), keyPair('RS256')];
    const files = [scratchFile('a.pem', pem(box.key)), scratchFile('b.der', Buffer.from(der(spare), 'base64'))];
    expect(await run(['link', box.serial, user.username, ...files])).to.include({
      code: 0,
      out: `Linked ${box.serial} to the account ${user.id}\n`,
    });
    const tokens = await ok(box.signIn());
    const [listed] = JSON.parse((await run(['list', user.id, '--json'])).out);
    expect(listed).to.deep.include({
      serial_number: box.serial,
      client_id: 'stb',
      public_keys: [der(box.key), der(spare)],
    });
    expect(await run(['unlink', box.serial])).to.include({ code: 0 });
    expect(await outcome(world.api.refresh(tokens))).to.equal('400 invalid_grant');
  });

  it('say what stops them', async () => {
    const { user, box } = await homeWithBox(world);
    const [other, key] = [await world.addUser(), scratchFile('a.pem', pem(box.key))];
    const secret = scratchFile('secret.pem', box.key.privateKey.export({ format: 'pem', type: 'pkcs8' }));
    const cases = [
      [run(['link', box.serial, other.id, key]), 'another account'],
      [run(['link', 'new', user.id, secret]), 'secret.pem is a private key'],
      [
        run(['link', 'new', user.id, key], { clients: [stb('a'), stb('b')] }),
        '--client must name a client with the box_key grant (a, b)',
      ],
      [run(['unlink', 'nothing']), 'No box is linked'],
    ];
    for (const [running, why] of cases) {
      const { code, err } = await running;
      expect([code, err.includes(why)], err).to.deep.equal([1, true]);
    }
  });

  it('import a file, and leave a box blocked that its household signed out, unless told otherwise', async () => {
    const { user, phone, box } = await homeWithBox(world);
    await ok(phone.send('DELETE', `${V1}/sessions`));
    const twin = new KeyedBox(world, { key: box.key });
    const rows = [box, twin].map(({ serial, key }) => `${serial},${user.id},${der(key)}`);
    const file = scratchFile('boxes.csv', ['serial_number,user_id,public_keys', ...rows].join('\n'));
    const { code, out } = await run(['import', file]);
    expect([code, out.split('\n')[0]]).to.deep.equal([0, '1 added, 0 updated, 1 unchanged']);
    expect(out).to.include('1 signed out by a household').and.include('first on line 3');
    expect([await outcome(box.signIn()), await outcome(twin.signIn())]).to.deep.equal(['400 invalid_grant', '201']);
    expect((await run(['import', file, '--unblock'])).out).to.include('0 added, 1 updated, 1 unchanged');
    await ok(box.signIn());
  });

  it('read a file as a spreadsheet saves it, with keys in every form', async () => {
    const user = await world.addUser();
    const keys = [keyPair(), keyPair('RS256')];
    const cells = [
      `${quoted(keys.map(pem).join(''))};`,
      `${keys.map(der).join('|')};`,
      `${keys.map(der).join(' ')};`,
      `${quoted(JSON.stringify({ keys: keys.map(jwk) }))};`,
      `${quoted(JSON.stringify(jwk(keys[0])))};${quoted(der(keys[1]).replace(/.{76}/g, '$&\n'))}`,
    ];
    const rows = cells.map((cell, index) => `="00${index}";${user.username.toUpperCase()};Åbo;${cell}`);
    const lines = ['Shipment 12', '', 'Serial No.;User name;Plant;Key 1;Public Key 2', ...rows, ';;;;', ''];
    const file = Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le');
    expect(await refusal(file)).to.include('line 3: the column "Plant" is unknown');
    expect(await load(file, { ignoreColumn: ['plant'] })).to.include({ added: 5 });
    for (const index of cells.keys()) {
      const box = await ok(new KeyedBox(world, { serial: `00${index}` }).read());
      expect(box).to.deep.include({ user_id: user.id, public_keys: keys.map(der) });
    }
  });

  it('name every bad line, and write nothing', async () => {
    const { box } = await homeWithBox(world);
    const [{ id }, { username }, key] = [await world.addUser(), await world.addUser(), der(keyPair())];
    const rows = [
      [`good,${id},,,${key}`],
      [`good,${id},,,${key}`, 'serial_number is the same as on line 2'],
      [`6.155E+11,${id},,,${key}`, 'serial_number looks like a number that a spreadsheet has rewritten'],
      [`,${id},,,${key}`, 'serial_number is required'],
      [`a,,,,${key}`, 'user_id or username is required'],
      [`b,nobody,,,${key}`, 'no account has this user_id'],
      [`c,,nobody,,${key}`, 'no account has this username'],
      [`d,${id},${username},,${key}`, 'username belongs to'],
      [`e,${id},,xyz123,${key}`, 'client_id must name a client'],
      [`f,${id},,,`, 'a public key is required'],
      [`g,${id},,,${key}|${key.slice(0, 100)}`, 'key 2 of public_keys is not a public key'],
      [`${box.serial},${id},,,${key}`, 'serial_number is linked to another account'],
      [`h,${id}`, 'the row has fewer cells'],
    ];
    const message = await refusal([
      'serial_number,user_id,username,client_id,public_keys',
      ...rows.map(([row]) => row),
    ]);
    for (const [index, [, why]] of rows.entries()) if (why) expect(message).to.include(`line ${index + 2}: ${why}`);
    expect(message.split('\n')).to.have.length(rows.length);
    expect(await outcome(new KeyedBox(world, { serial: 'good' }).read())).to.equal('404 not_found');
  });

  it('take ids on trust where the accounts are kept elsewhere', async () => {
    const key = der(keyPair());
    expect(await load(['sn,user_id,key', `elsewhere,77,${key}`], {}, false)).to.include({ added: 1, erased: 0 });
    expect(await refusal(['sn,username,key', `x,ana,${key}`], {}, false)).to.include('user_id is required');
  });

  it('go over several batches, and link nothing to an account that is erased meanwhile', async () => {
    const [stays, goes] = [await world.addUser(), await world.addUser()];
    const rows = Array.from(
      { length: 1100 },
      (_, index) => `many-${index},${index === 1050 ? goes.id : stays.id},${der(keyPair())}`,
    );
    const { context } = world.main;
    const { findMany } = context.store.boxes;
    const onProgress = (step, done) => {
      if (step !== 'imported' || done !== 1000) return;
      context.store.boxes.findMany = async (serials) => {
        context.store.boxes.findMany = findMany;
        await deleteAccount(context, goes.id);
        return findMany(serials);
      };
    };
    expect(await load(['serial,user_id,public_key', ...rows], { onProgress })).to.include({ added: 1099, erased: 1 });
    expect(await context.store.boxes.boxesOf(stays.id)).to.have.length(1099);
    expect(await context.store.boxes.boxesOf(goes.id)).to.deep.equal([]);
  });
});
