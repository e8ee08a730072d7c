import { generateKeyPairSync, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { readPublicKey } from '../../dist/auth/boxes/public-keys.js';
import { basic, ok, outcome } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { eachStore } from '../support/stores.js';
import { tally, times } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { BILLING, der, homeWithBox, jwk, KeyedBox, keyPair, pem, stb } from './boxes.js';

describe('A box’s public key', () => {
  for (const alg of ['ES256', 'RS256'])
    it(`is the same ${alg} key in every form`, () => {
      const key = keyPair(alg);
      const forms = [
        pem(key),
        pem(key).replaceAll('\n', '\r\n'),
        pem(key).replaceAll('\n', ' '),
        pem(key).replaceAll('\n', '\\n'),
        pem(key).replaceAll(' ', '\u00a0'),
        der(key),
        Buffer.from(der(key), 'base64').toString('base64url'),
        { ...jwk(key), kid: 'one', use: 'sig' },
        JSON.stringify(jwk(key)),
        ...(alg === 'RS256' ? [key.publicKey.export({ format: 'pem', type: 'pkcs1' })] : []),
      ];
      for (const form of forms) expect(JSON.parse(readPublicKey(form))).to.deep.equal(jwk(key));
      expect(new Set(forms.map(readPublicKey)).size).to.equal(1);
    });

  it('is refused, with the reason, if it is private, weak, of another kind or damaged', () => {
    const [ec, rsa] = [keyPair(), keyPair('RS256')];
    const secret = ({ privateKey }, type) => privateKey.export({ format: 'der', type }).toString('base64');
    const twoInOne = Buffer.concat([der(ec), der(ec)].map((text) => Buffer.from(text, 'base64'))).toString('base64');
    const cases = [
      [ec.privateKey.export({ format: 'pem', type: 'pkcs8' }), 'private'],
      [ec.privateKey.export({ format: 'jwk' }), 'private'],
      [secret(ec, 'sec1'), 'private'],
      [secret(rsa, 'pkcs1'), 'private'],
      [secret(rsa, 'pkcs8'), 'private'],
      [pem(generateKeyPairSync('rsa', { modulusLength: 1024 })), '1024 bits'],
      [{ ...jwk(rsa), e: 'AQ' }, 'exponent'],
      [pem(generateKeyPairSync('ec', { namedCurve: 'P-384' })), 'neither'],
      [pem(generateKeyPairSync('ed25519')), 'neither'],
      [{ ...jwk(ec), y: jwk(ec).x }, 'not a public key'],
      [der(ec).slice(0, -8), 'cut short'],
      [twoInOne, 'not a public key'],
      [pem(ec) + pem(rsa), 'not a public key'],
      ['', 'not a public key'],
      [null, 'not a public key'],
    ];
    for (const [given, fault] of cases) expect(readPublicKey(given).fault, fault).to.include(fault);
  });

  it('is taken out of a certificate', async () => {
    const text = readFileSync((await certificate('box')).cert, 'utf8');
    expect(JSON.parse(readPublicKey(text))).to.deep.equal(jwk(new X509Certificate(text)));
  });
});

eachStore('Linking a box', (kind) => {
  const world = useWorld(kind, { clients: [stb('stb'), stb('stb2'), BILLING] });
  const trail = async ({ id }) =>
    (await world.main.context.store.audit.list({ userId: id, now: world.time, limit: 50 })).filter(({ type }) =>
      type.startsWith('box_'),
    );

  it('links, reads and unlinks, and the audit trail says who did', async () => {
    const { user } = await world.home();
    const box = new KeyedBox(world, { serial: 'Åb 12/3?%' });
    const second = keyPair('RS256');
    const reply = await box.link(user, { public_keys: [jwk(box.key), pem(second), der(second)], staff_id: 'eve' });
    const attributes = {
      serial_number: box.serial,
      user_id: user.id,
      client_id: 'stb',
      public_keys: [der(box.key), der(second)],
      device_name: null,
      linked_at: Math.floor(world.time / 1000),
      blocked_at: null,
    };
    expect([reply.status, reply.body]).to.deep.equal([201, { data: { type: 'Box', id: box.serial, attributes } }]);
    expect(reply.headers.get('location')).to.equal(world.issuer + box.path);
    expect(await ok(box.read())).to.deep.equal(attributes);

    const tokens = await ok(box.signIn());
    world.advance(1);
    expect(await outcome(box.unlink())).to.equal('204');
    expect(await outcome(world.api.refresh(tokens))).to.equal('400 invalid_grant');
    expect(await outcome(box.signIn())).to.equal('400 invalid_grant');
    expect([await outcome(box.read()), await outcome(box.unlink())]).to.deep.equal(Array(2).fill('404 not_found'));
    expect(
      (await trail(user)).map(({ type, actor, staff, deviceName }) => [type, actor, staff, deviceName]),
    ).to.deep.equal([
      ['box_unlinked', 'client:billing', undefined, box.serial],
      ['box_linked', 'client:billing', 'eve', box.serial],
    ]);
    const ended = await world.main.context.store.sessions.listEnded({ at: 0, id: '' }, 50);
    expect(ended.filter(({ userId }) => userId === user.id).map(({ endReason }) => endReason)).to.deep.equal([
      'unlinked',
    ]);
  });

  it('needs link_boxes, which act_for_users and a viewer’s token do not give', async () => {
    const { user, phone, box } = await homeWithBox(world);
    const body = { serial_number: 'other', user_id: user.id, client_id: 'stb', public_keys: [pem(box.key)] };
    const callers = [
      [world.backend, '403 forbidden'],
      [phone, '401 invalid_client'],
      [world.api.with(basic('billing', 'wrong')), '401 invalid_client'],
      [world.api.with(basic('stb')), '401 invalid_client'],
    ];
    for (const [api, refusal] of callers)
      for (const reply of [api.post('/boxes', body), api.get(box.path), api.send('DELETE', box.path)])
        expect(await outcome(reply)).to.equal(refusal);
    await ok(box.signIn());
  });

  it('names what is wrong with a request, and links nothing', async () => {
    const { user } = await world.home();
    const box = new KeyedBox(world);
    const cases = [
      [{ serial_number: ' ' }, 400, 'serial_number'],
      [{ serial_number: 'a\u0000b' }, 400, 'serial_number'],
      [{ user_id: { $ne: '' } }, 400, 'user_id'],
      [{ user_id: 'nobody' }, 404, 'No account'],
      [{ client_id: 'xyz123' }, 400, 'box_key grant (stb, stb2)'],
      [{ public_keys: [] }, 400, 'public_keys must not be empty'],
      [{ public_keys: Array(9).fill(pem(box.key)) }, 400, 'at most 8'],
      [{ public_keys: [pem(box.key), 'AAAA'] }, 400, 'public_keys[1] is not a public key'],
    ];
    for (const [fields, status, detail] of cases) {
      const reply = await box.link(user, fields);
      expect([reply.status, reply.detail.includes(detail)], reply.detail).to.deep.equal([status, true]);
    }
    expect(await outcome(box.read())).to.equal('404 not_found');
  });

  it('gives a serial number to one of the accounts that race for it, and to another after an unlinking', async () => {
    const users = await times(6, () => world.addUser());
    const box = new KeyedBox(world, { serial: '4711' });
    const replies = await Promise.all(users.map((user) => box.link(user, { serial_number: 4711 })));
    expect(tally(replies.map(({ status }) => status))).to.deep.equal({ 201: 1, 409: 5 });
    const { user_id } = await ok(box.signIn({ credentials: { device_name: 'Den' } }));
    expect(user_id).to.equal(users[replies.findIndex(({ status }) => status === 201)].id);

    await ok(box.unlink());
    const next = users.find(({ id }) => id !== user_id);
    expect(await ok(box.link(next))).to.include({ device_name: null });
    expect(await ok(box.signIn())).to.include({ user_id: next.id });
  });

  it('keeps the session when a key is added, and ends it when a key is withdrawn or the client changes', async () => {
    const { user, api, box } = await homeWithBox(world);
    const spare = keyPair();
    let tokens = await ok(box.signIn());
    await ok(box.link(user));
    await ok(box.link(user, { public_keys: [pem(box.key), pem(spare)] }));
    tokens = await ok(api.refresh(tokens));
    await ok(box.link(user, { public_keys: [pem(spare)] }));
    expect(await outcome(api.refresh(tokens))).to.equal('400 invalid_grant');
    expect(await outcome(box.signIn())).to.equal('400 invalid_grant');
    box.key = spare;
    tokens = await ok(box.signIn());
    await ok(box.link(user, { client_id: 'stb2' }));
    expect(await outcome(api.refresh(tokens))).to.equal('400 invalid_grant');
    await ok(box.signIn({ credentials: { client_id: 'stb2' } }));
    expect(await trail(user)).to.have.length(4);
  });
});
