import { expect } from 'chai';
import { Api, ok } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { nodeOf } from '../support/node.js';
import { importUsers, mustRun, scratchFile, serve } from '../support/processes.js';
import { BACKEND_SECRET, household, settings } from '../support/settings.js';
import { eachStore, newStoreUrl } from '../support/stores.js';
import { freePort, ROOT } from '../support/system.js';

eachStore('With gRPC over TLS', (kind) => {
  for (const major of [22, 24, 26]) {
    it(`Node ${major} signs a box in, refreshes it, and verifies its token`, async () => {
      const [node, port, user] = [await nodeOf(major), await freePort(), household()];
      expect(await mustRun(node, ['--version'])).to.match(new RegExp(`^v${major}\\.`));
      const tls = await certificate('sofakey');
      const config = scratchFile(
        'sofakey.json',
        settings(await newStoreUrl(kind), port, { grpc: { tls }, accounts: { tls } }),
      );
      await importUsers(config, [user]);
      const server = await serve(['--config', config], { node });
      const api = new Api(`http://127.0.0.1:${port}`);
      const { access_token } = await ok(api.refresh(await api.signIn(await api.phone(user))));

      const revocations = {
        target: `127.0.0.1:${server.ports.grpc}`,
        clientId: 'backend',
        clientSecret: BACKEND_SECRET,
      };
      const service = `
        import { readFileSync } from 'node:fs';
        import { credentials } from '@grpc/grpc-js';
        import { createVerifier } from 'sofakey/verifier';
        const revocations = { ...${JSON.stringify(revocations)}, credentials: credentials.createSsl(readFileSync('${tls.cert}')) };
        const verifier = createVerifier({ issuer: '${api.base}', revocations });
        console.log((await verifier.verify('${access_token}')).sub);
        verifier.close();`;
      expect(await mustRun(node, ['--input-type=module', '-e', service], { cwd: ROOT })).to.equal(`${user.id}\n`);
      expect([await server.end('SIGTERM'), server.err]).to.deep.equal([0, '']);
    });
  }
});
