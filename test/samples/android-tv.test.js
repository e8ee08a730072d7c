import { delimiter, join } from 'node:path';
import { expect } from 'chai';
import { ok } from '../support/api.js';
import { maven } from '../support/java.js';
import { mustRun } from '../support/processes.js';
import { dropReply, page, relayReply } from '../support/proxy.js';
import { box } from '../support/settings.js';
import { eventually, ROOT, scratch } from '../support/system.js';
import { useWorld } from '../support/world.js';
import { useApps } from './app.js';
import { itStaysSignedIn } from './stays-signed-in.js';

const JAVA = [process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin/java') : 'java', '-XX:TieredStopAtLevel=1'];

/** Compiles the example, and gives the command that runs it. */
async function compile() {
  const [jars, classes] = [scratch(), scratch()];
  await maven('copy-dependencies', jars, '-Dmdep.stripVersion', '--file', join(ROOT, 'test/samples/kotlin/pom.xml'));
  const libraries = ['kotlin-stdlib.jar', 'android-json.jar'].map((name) => join(jars, name)).join(delimiter);
  const sources = ['examples/android-tv/Sofakey.kt', 'test/samples/kotlin/App.kt'].map((file) => join(ROOT, file));
  const compiler = ['-cp', join(jars, '*'), 'org.jetbrains.kotlin.cli.jvm.K2JVMCompiler'];
  const options = ['-Werror', '-no-stdlib', '-no-reflect', '-cp', libraries, '-d', classes];
  await mustRun(JAVA[0], [JAVA[1], ...compiler, ...options, ...sources]);
  // The JVM would repeat a request whose reply was lost, and hide from the test what the example does about it.
  return [...JAVA, '-Dsun.net.http.retryPost=false', '-cp', [classes, libraries].join(delimiter), 'AppKt'];
}

describe('The Android TV example, on a desktop JVM,', () => {
  const world = useWorld('sqlite', {
    clients: [box('android-tv', { device: { interval: 1, redeem_retry_window: 60 } })],
  });
  let command;
  before(async () => {
    command = await compile();
  });
  const newApp = useApps(world, () => command);

  async function showingCode(...faults) {
    const [{ phone }, app] = await Promise.all([world.home(), newApp()]);
    app.proxy.faults.push(...faults);
    return { app, phone, code: { user_code: await app.ask('sign-in') } };
  }

  it('signs in through error pages, a 202 and a lost last reply, with one code and one session', async () => {
    const { app, phone, code } = await showingCode(page(502), relayReply, relayReply, page(404), dropReply);
    await eventually('a pending poll', () => app.proxy.requests[2]?.reply);
    await ok(phone.verify(code));
    expect([await app.nextLine(), await app.canPlay()]).to.deep.equal(['ok', true]);
    expect(app.proxy.requests[2].reply.status).to.equal(202);
    expect(await phone.sessions()).to.have.length(2);
  });

  it('reports a denial', async () => {
    const { app, phone, code } = await showingCode();
    await ok(phone.deny(code));
    expect([await app.nextLine(), await app.ask('token')]).to.deep.equal(['access_denied', 'signed_out']);
  });

  itStaysSignedIn(async () => {
    const { app, phone, code } = await showingCode();
    await ok(phone.verify(code));
    expect(await app.nextLine()).to.equal('ok');
    return { app, phone };
  });
});
