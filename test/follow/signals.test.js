import { generateKeyPairSync } from 'node:crypto';
import { expect } from 'chai';
import { outcome, V1 } from '../support/api.js';
import { metric } from '../support/metrics.js';
import { FAULTS } from '../support/provider.js';
import { eachStore } from '../support/stores.js';
import { CAEP, FakeKeycloak, RISC } from './fake-keycloak.js';
import { DEAD, GOOD, useRigs } from './rig.js';

const SIGNALS = { follow: false, signals: { audience: 'sofakey' } };
const REVOKED = `${CAEP}session-revoked`;
const CHANGED = `${CAEP}credential-change`;
const DISABLED = `${RISC}account-disabled`;
const ENABLED = `${RISC}account-enabled`;
const NEW_PASSWORD = { credential_type: 'password', change_type: 'update' };

eachStore('Signals that a provider pushes', (kind) => {
  const newRig = useRigs(kind);

  it('end what came before each kind, and disable for two of them', async () => {
    const rig = await newRig(SIGNALS, { pages: { enabled: false } });
    const kinds = [
      [REVOKED],
      [`${RISC}sessions-revoked`],
      [CHANGED, NEW_PASSWORD],
      [DISABLED],
      [`${RISC}account-purged`],
    ];
    for (const [type, event] of kinds) {
      const { user, tv } = await rig.household();
      expect(await rig.signal(user, type, event)).to.equal('202');
      expect(await tv.refresh(), type).to.equal(DEAD);
      expect((await rig.account(user)).disabled, type).to.equal(type.includes('account-'));
    }
    expect(await metric(rig.main, 'sofakey_follow_signals_total{provider="main",outcome="signed_out"}')).to.equal(5);
  });

  it('end no TV for one session, a first password, a second factor or an unknown event', async () => {
    const rig = await newRig(SIGNALS);
    const { user, tv } = await rig.household();
    const person = { format: 'iss_sub', iss: rig.keycloak.issuer, sub: user.id };
    const harmless = [
      [REVOKED, {}, { sub_id: { format: 'complex', user: person, session: { format: 'opaque', id: 'e-Glq' } } }],
      [CHANGED, { ...NEW_PASSWORD, change_type: 'create' }],
      [CHANGED, { ...NEW_PASSWORD, credential_type: 'fido2-roaming' }],
      [
        'https://schemas.openid.net/secevent/ssf/event-type/verification',
        {},
        { sub_id: { format: 'opaque', id: 'stream' } },
      ],
    ];
    for (const signal of harmless) expect(await rig.signal(user, ...signal)).to.equal('202');
    expect(await tv.refresh()).to.equal(GOOD);
  });

  it('are read in the forms of Keycloak, Okta and Google', async () => {
    const rig = await newRig(SIGNALS);
    const { issuer: iss } = rig.keycloak;
    const forms = [
      (sub) => [{}, { sub_id: { format: 'complex', user: { format: 'iss_sub', iss, sub }, session: { id: 'ALL' } } }],
      (sub) => [
        { subject: { user: { format: 'iss_sub', iss, sub } }, event_timestamp: rig.time },
        { sub_id: undefined },
      ],
      (sub) => [
        { subject: { subject_type: 'iss-sub', iss: `${iss}/`, sub }, event_timestamp: undefined },
        { sub_id: undefined, iss: `${iss}/`, aud: ['other', 'sofakey'] },
      ],
      (id) => [{}, { sub_id: { format: 'aliases', identifiers: [{ format: 'email' }, { format: 'opaque', id }] } }],
    ];
    for (const form of forms) {
      const { user, tv } = await rig.household();
      expect(await rig.signal(user, REVOKED, ...form(user.id))).to.equal('202');
      expect(await tv.refresh(), String(form)).to.equal(DEAD);
    }
  });

  it('change nothing that came after them, when late or repeated', async () => {
    const rig = await newRig(SIGNALS);
    for (const signal of [[REVOKED], [CHANGED, NEW_PASSWORD], [DISABLED]]) {
      const { user, tv } = await rig.household();
      const token = await rig.keycloak.signal(user, ...signal);
      rig.advance(5);
      const since = await rig.tvOf(user);
      for (let round = 0; round < 2; round++) {
        rig.advance(5);
        expect(await outcome(rig.push(token))).to.equal('202');
        expect([await tv.refresh(), await since.refresh()], signal[0]).to.deep.equal([DEAD, GOOD]);
      }
    }
  });

  it('leave the account as the latest of them says, in whatever order they come', async () => {
    const rig = await newRig(SIGNALS);
    for (const [first, last] of [
      [DISABLED, ENABLED],
      [ENABLED, DISABLED],
    ]) {
      for (const [gap, order] of [
        [5, [0, 1, 0]],
        [5, [1, 0]],
        [0, [0, 1, 0]],
      ]) {
        const { user } = await rig.household();
        const tokens = [await rig.keycloak.signal(user, first)];
        rig.advance(gap);
        tokens.push(await rig.keycloak.signal(user, last));
        for (const index of order) await rig.push(tokens[index]);
        expect((await rig.account(user)).disabled, `${last} ${gap} ${order}`).to.equal(last === DISABLED);
      }
    }
  });

  it('never lift a disabling that was made here', async () => {
    const rig = await newRig(SIGNALS);
    const { user } = await rig.household();
    await rig.changeUser({ id: `main:${user.id}` }, { disabled: true });
    for (const type of [DISABLED, ENABLED]) expect(await rig.signal(user, type)).to.equal('202');
    expect((await rig.account(user)).disabled).to.equal(true);
  });

  it('keep out the older token of someone who has no account here yet', async () => {
    const rig = await newRig(SIGNALS);
    const user = rig.keycloak.person();
    const phone = rig.api.as(await rig.keycloak.tokens(user));
    rig.advance(5);
    await rig.signal(user, DISABLED);
    expect(await outcome(phone.get(`${V1}/sessions`))).to.equal('401 invalid_token');
    expect(await rig.account(user)).to.equal(undefined);
  });

  it('are refused, with the cause, unless they are the provider’s and for us', async () => {
    const rig = await newRig(SIGNALS);
    const { keycloak } = rig;
    const { user, tv } = await rig.household();
    const signal = (claims) => keycloak.signal(user, DISABLED, {}, claims);
    const good = { aud: 'sofakey', sub: user.id, events: { [DISABLED]: {} } };
    const refused = [
      ['', 'invalid_request'],
      [(await keycloak.tokens(user, 'sofakey')).id_token, 'invalid_request'],
      [await keycloak.sign(good, { typ: 'at+jwt' }), 'invalid_request'],
      [await signal({ iss: 'https://other.example' }), 'invalid_issuer'],
      [await signal({ aud: 'shop' }), 'invalid_audience'],
      [await signal({ iat: rig.time / 1000 + 600 }), 'invalid_request'],
      [await signal({ sub_id: { format: 'email', email: user.email } }), 'invalid_request'],
      [await signal({ sub_id: { format: 'iss_sub', iss: 'https://other.example', sub: user.id } }), 'invalid_request'],
      [await keycloak.sign(good, {}, generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey), 'invalid_key'],
      [await keycloak.sign(good, { alg: 'HS256' }, Buffer.alloc(32)), 'invalid_key'],
    ];
    for (const [index, [token, err]] of refused.entries()) {
      const { status, body } = await rig.push(token);
      expect([status, body.err], `${index}: ${body.description}`).to.deep.equal([400, err]);
    }
    expect((await rig.push(await signal(), 'other')).status).to.equal(404);
    expect(await tv.refresh()).to.equal(GOOD);
  });

  it('may have an issuer and keys of their own, and get 503 while those are out of reach', async () => {
    const rig = await newRig(SIGNALS);
    const { user, tv } = await rig.household();
    const transmitter = await FakeKeycloak.start(() => rig.time);
    try {
      const { issuer } = transmitter;
      const signals = { audience: 'sofakey', issuer, jwks_uri: `${issuer}/protocol/openid-connect/certs` };
      await rig.restart(rig.configWith({ follow: false, signals }));
      const token = await transmitter.signal(user, REVOKED);
      transmitter.fault = FAULTS.down;
      expect(await outcome(rig.push(token))).to.equal('503');
      transmitter.fault = undefined;
      await rig.restart();
      expect([await outcome(rig.push(token)), await tv.refresh()]).to.deep.equal(['202', DEAD]);
    } finally {
      transmitter.stop();
    }
  });
});
