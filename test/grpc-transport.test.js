import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { credentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { protoPath } from 'grpc-health-check';
import { generate } from 'selfsigned';
import { outcome } from './support/api.js';
import { accounts, authClient, connect, loadProtos, statusOf } from './support/grpc.js';
import { ROOT, scratch } from './support/system.js';
import { useWorlds } from './support/world.js';

/** A certificate for 127.0.0.1, as files. Without an issuer it is self-signed, and can be an authority. */
async function certificate(name, issuer) {
  const extensions = [
    { name: 'basicConstraints', cA: !issuer },
    {
      name: 'subjectAltName',
      altNames: [
        { type: 7, ip: '127.0.0.1' },
        { type: 2, value: 'localhost' },
      ],
    },
  ];
  const ca = issuer && { key: readFileSync(issuer.key, 'utf8'), cert: readFileSync(issuer.cert, 'utf8') };
  const pems = await generate([{ name: 'commonName', value: name }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions,
    ca,
  });
  const files = { cert: join(scratch(), 'cert.pem'), key: join(scratch(), 'key.pem') };
  writeFileSync(files.cert, pems.cert);
  writeFileSync(files.key, pems.private);
  return files;
}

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
