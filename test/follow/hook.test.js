import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { basic, outcome } from '../support/api.js';
import { ROOT } from '../support/system.js';
import { DEAD, useRigs } from './rig.js';

describe('The call that docs/following.md has a provider’s hook make', () => {
  const newRig = useRigs('sqlite');

  it('signs the person’s TVs out, and is 404 for someone who has no account', async () => {
    const [, path] = /-X DELETE 'https:\/\/tv.example.com(.*)'/.exec(
      readFileSync(join(ROOT, 'docs/following.md'), 'utf8'),
    );
    const hook = { client_id: 'hook', secret: 'the secret of the hook', permissions: ['manage_users'] };
    const rig = await newRig({ follow: false }, { clients: [hook], old_tokens: [] });
    const call = () => outcome(rig.api.with(basic('hook', hook.secret)).send('DELETE', path));
    expect(await call()).to.equal('404 not_found');
    const { tv } = await rig.household({ id: 'auth0|64f1' });
    expect([await call(), await tv.refresh()]).to.deep.equal(['204', DEAD]);
  });
});
