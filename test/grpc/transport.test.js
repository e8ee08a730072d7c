import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { credentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { protoPath } from 'grpc-health-check';
import { outcome } from '../support/api.js';
import { certificate } from '../support/certificates.js';
import { accounts, authClient, connect, loadProtos, statusOf } from '../support/grpc.js';
import { ROOT } from '../support/system.js';
import { useWorlds } from '../support/world.js';

const tls = (ca, own) =>
  credentials.createSsl(...[ca.cert, own?.key, own?.cert].map((file) => file && readFileSync(file)));

describe('Both gRPC servers', () => {
  const newWorld = useWorlds('sqlite');

  it('answer health checks and reflection, with no credentials', async () => {
    const { ports } = (await newWorld()).main;
    const { Health } = loadProtos(protoPath, dirname(protoPath)).grpc.health.v1;
    const reflectionFolder = join(ROOT, 'node_modules/@grpc/reflection/build/proto');
    const { ServerReflection } = loadProtos('grpc/reflection/v1/reflection.proto', reflectionFolder).grpc.reflection.v1;
    for (const [port, service] of [
      [ports.grpc, 'sofakey.auth.v1.AuthService'],
      [ports.accounts, 'sofakey.accounts.v1.AccountAdminService'],
    ]) {
      expect(await connect(Health, port).Check({ service })).to.deep.equal({ status: 1 });
      const stream = connect(ServerReflection, port).raw.ServerReflectionInfo();
      const ask = async (request) => stream.write(request) && (await once(stream, 'data'))[0];
      expect((await ask({ list_services: '*' })).list_services_response.service).to.deep.include({ name: service });
      expect((await ask({ file_containing_symbol: service })).file_descriptor_response.file_descriptor_proto).not.to.be
        .empty;
      const health = await ask({ file_containing_symbol: 'grpc.health.v1.Health' });
      expect(health.file_descriptor_response.file_descriptor_proto).not.to.be.empty;
      stream.end();
    }
  });

  it('speak TLS, and nothing else', async () => {
    const own = await certificate('self-signed');
    const world = await newWorld({ grpc: { tls: own }, accounts: { tls: own } });
    const call = (channel) => statusOf(authClient(world.main.ports.grpc, undefined, channel).IntrospectToken({}));
    expect([await call(tls(own)), await call(credentials.createInsecure())]).to.deep.equal(['OK', 'UNAVAILABLE']);
    expect(await outcome(world.api.login(await world.addUser()))).to.equal('201');
  });

  describe('with GRPC_SSL_CIPHER_SUITES', () => {
    const [allowed, other] = ['ECDHE-ECDSA-AES256-GCM-SHA384', 'ECDHE-ECDSA-AES128-GCM-SHA256'];
    afterEach(() => delete process.env.GRPC_SSL_CIPHER_SUITES);

    it('keep to the list after a reload', async () => {
      process.env.GRPC_SSL_CIPHER_SUITES = allowed;
      const own = await certificate('self-signed');
      const { main } = await newWorld({ grpc: { tls: own }, accounts: { tls: own } });
      async function agrees(port, ciphers) {
        const options = { ca: readFileSync(own.cert), ciphers, maxVersion: 'TLSv1.2', ALPNProtocols: ['h2'] };
        const socket = connectTls(port, '127.0.0.1', options);
        return once(socket, 'secureConnect')
          .then(Boolean, () => false)
          .finally(() => socket.destroy());
      }
      main.reload(main.context.config);
      for (const port of [main.ports.grpc, main.ports.accounts])
        expect([await agrees(port, allowed), await agrees(port, other)]).to.deep.equal([true, false]);
    });

    it('name the variable if it holds no cipher', async () => {
      process.env.GRPC_SSL_CIPHER_SUITES = 'NONSENSE';
      const fault = await newWorld({ grpc: { tls: await certificate('self-signed') } }).catch((error) => error.message);
      expect(fault).to.include('GRPC_SSL_CIPHER_SUITES names no cipher');
    });
  });

  it('check a certificate against the address that was dialled', async () => {
    const world = await newWorld({ accounts: { tls: await certificate('elsewhere', undefined, '127.0.0.9') } });
    expect(await outcome(world.api.get('/readyz'))).to.equal('503 temporarily_unavailable');
    expect(world.logs.at(-1).cause).to.include('127.0.0.1 is not in the cert');
  });

  it('speak mutual TLS, and the API checks the account service’s certificate too', async () => {
    const [ca, rogue] = [await certificate('authority'), await certificate('rogue')];
    const own = await certificate('sofakey', ca);
    const mutual = { ...own, ca: ca.cert };
    const world = await newWorld({ grpc: { tls: mutual }, accounts: { tls: mutual, token: 't' } });
    const { ports } = world.main;
    const calls = (channel) =>
      Promise.all(
        [
          authClient(ports.grpc, undefined, channel).IntrospectToken({}),
          connect(accounts.v1.AccountService, ports.accounts, 'Bearer t', channel).GetAccount({}),
        ].map(statusOf),
      );
    expect(await calls(tls(ca, own))).to.deep.equal(['OK', 'OK']);
    for (const channel of [tls(ca), tls(ca, rogue)])
      expect(await calls(channel)).to.deep.equal(['UNAVAILABLE', 'UNAVAILABLE']);
    const wary = await world.addServer({
      accounts: { target: `127.0.0.1:${ports.accounts}`, token: 't', tls: { ...own, ca: rogue.cert } },
    });
    expect([await outcome(world.api.get('/readyz')), await outcome(wary.api.get('/readyz'))]).to.deep.equal([
      '200',
      '503 temporarily_unavailable',
    ]);
  });
});
