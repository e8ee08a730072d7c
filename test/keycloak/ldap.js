import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { maven } from '../support/java.js';
import { launch, scratchFile } from '../support/processes.js';
import { freePort, ROOT } from '../support/system.js';

const VERSION = '7.0.6';
const JAR = join(ROOT, `.cache/unboundid-ldapsdk-${VERSION}.jar`);
const BASE = 'dc=example,dc=com';

const entryOf = ({ username, password, email, firstName, lastName }) =>
  Object.entries({ uid: username, cn: firstName, sn: lastName, mail: email, userPassword: password })
    .map(([name, value]) => `${name}:: ${Buffer.from(value).toString('base64')}`)
    .join('\n');

/** A real LDAP server on loopback, which keeps these people in memory and has the same ones after a restart. */
export async function startDirectory(people) {
  if (!existsSync(JAR))
    await maven('copy', join(ROOT, '.cache'), `-Dartifact=com.unboundid:unboundid-ldapsdk:${VERSION}`);
  const port = await freePort();
  const entries = [
    `dn: ${BASE}\nobjectClass: domain\ndc: example`,
    ...people.map((one) => `dn: uid=${one.username},${BASE}\nobjectClass: inetOrgPerson\n${entryOf(one)}`),
  ];
  const ldif = scratchFile('people.ldif', `${entries.join('\n\n')}\n`);
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin/java') : 'java';
  let server;
  const directory = {
    async start() {
      server = launch(java, ['-cp', JAR, join(ROOT, 'test/keycloak/Directory.java'), BASE, String(port), ldif]);
      await server.prints(/listening/, 120_000);
    },
    stop: () => server.end(),
    /** For a realm's `/components`. Keycloak keeps a copy of each person only if it `imports` them. */
    component: ({ imports }) => ({
      name: 'directory',
      providerId: 'ldap',
      providerType: 'org.keycloak.storage.UserStorageProvider',
      config: Object.fromEntries(
        Object.entries({
          connectionUrl: `ldap://127.0.0.1:${port}`,
          usersDn: BASE,
          authType: 'none',
          vendor: 'other',
          editMode: imports ? 'UNSYNCED' : 'READ_ONLY',
          usernameLDAPAttribute: 'uid',
          rdnLDAPAttribute: 'uid',
          uuidLDAPAttribute: 'uid',
          userObjectClasses: 'inetOrgPerson',
          importEnabled: String(imports),
        }).map(([name, value]) => [name, [value]]),
      ),
    }),
  };
  await directory.start();
  return directory;
}
