import { expect } from 'chai';
import { useWorld } from '../support/world.js';
import { CHEAP_HASH, importer } from './importing.js';

const lines = (...rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const firebase = {
  localId: 'u1',
  email: 'a@example.com',
  emailVerified: true,
  passwordHash: 'aHVudGVyMg==',
  salt: 'c2E=',
};
const auth0 = { _id: { $oid: '60425dc4' }, email: 'a@example.com', passwordHash: 'aHVudGVyMg==', connection: 'db' };

const EXPORTS = [
  ['Firebase', JSON.stringify({ users: [firebase, firebase] }, null, 2)],
  ['Firebase', { users: [firebase] }],
  ['Firebase', `u1,a@example.com,true,aHVudGVyMg==,c2E=,Ana${','.repeat(22)}\n`],
  ['Auth0', lines(auth0, auth0)],
  ['Auth0', lines({ user_id: 'auth0|1', username: 'ana', email_verified: true })],
  ['Auth0', lines({ Id: 'google-oauth2|1', Email: 'a@example.com' })],
  ['Auth0', `user_id,email\n"'auth0|1","'a@example.com"\n`],
  ['Amazon Cognito', { Users: [{ Username: 'ana', Attributes: [], Enabled: true, UserStatus: 'CONFIRMED' }] }],
  ['Microsoft Entra ID', { value: [{ id: '1', userPrincipalName: 'a@example.com' }] }],
  ['Okta', [{ id: '00u1', status: 'ACTIVE', profile: { login: 'a@example.com' } }]],
  ['Django', [{ model: 'auth.user', pk: 1, fields: { username: 'ana', password: 'aHVudGVyMg==' } }]],
];

describe('What an import says of a file that it cannot take as it is', () => {
  const world = useWorld('sqlite');
  const { load, refusal, stored } = importer(world);
  const table = (...names) =>
    `id,username,password_login\n${names.map((name, n) => `${name}${n},${name},no\n`).join('')}`;

  it('names the system that an export is from, once, with what to do', async () => {
    for (const [system, content] of EXPORTS) {
      const [, problem, ...more] = (await refusal(content)).split('\n');
      expect(problem)
        .to.include(`an export from ${system}`)
        .and.match(/convert/i)
        .and.not.include('aHVudGVyMg');
      expect(more).to.deep.equal([]);
    }
  });

  it('takes such an export once it is converted', async () => {
    expect(await load(lines({ id: 'auth0|1', username: 'json', password_hash: CHEAP_HASH }))).to.include({ added: 1 });
    expect(await load('id,username,password_login\nauth0|2,csv,no\n')).to.include({ added: 1 });
  });

  it('names match_case for two usernames that differ only in case, and for no others', async () => {
    const key = 'old_tokens[].account.match_case';
    for (const pair of [
      ['ana', 'Ana'],
      ['Ana', 'ana'],
      ['Ana', 'ANA'],
    ])
      expect(await refusal(table(...pair)))
        .to.include('line 3: username is the same as on line 2')
        .and.include(key);
    for (const pair of [
      ['ana', 'ana'],
      ['Ana', 'Ana'],
      ['Zoë', 'Zoe\u0308'],
    ])
      expect(await refusal(table(...pair)))
        .to.include('line 3: username is the same')
        .and.not.include(key);
    await load(table('ben'));
    expect(await refusal(table('Ben')))
      .to.include('belongs to the account with the id ben0')
      .and.include(key);
  });

  it('reads a spreadsheet’s dates where they are plain, and names the rest', async () => {
    const plain = ['1983-01-06', '1983/1/6', '6.1.1983', '6 Jan 1983', 'January 6, 1983', '1983-01-06 00:00:00'];
    const unclear = ['06/01/1983', '30322', '1983-02-30'];
    const rows = [...plain, ...unclear].map((date, n) => `born${n};no;${date};1700000000123\n`);
    const { leftOut } = await load(`username;password_login;birthdate;updated_at\n${rows.join('')}`);
    for (const n of plain.keys())
      expect((await stored(`born${n}`)).claims).to.deep.equal({ birthdate: '1983-01-06', updated_at: 1_700_000_000 });
    expect(Object.values(leftOut)).to.deep.equal([['born6', 'born7', 'born8']]);
    expect((await stored('born6')).claims).not.to.have.property('birthdate');
  });

  it('names a comment or a code fence above JSON', async () => {
    for (const remark of ['// subscribers', '# subscribers', '```json'])
      expect(await refusal(`${remark}\n[{ "username": "ana" }]`)).to.include('line 1: JSON cannot have a comment');
  });

  it('refuses a username or a phone number that a spreadsheet has rounded', async () => {
    expect(await refusal('username,phone_number,password_login\n3.58401E+11,,no\nana,3.58401E+11,no\n'))
      .to.include('line 2: username looks like a number')
      .and.include('line 3: phone_number looks like a number');
  });
});
