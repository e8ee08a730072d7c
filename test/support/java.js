import { join } from 'node:path';
import { mustRun } from './processes.js';
import { ROOT, scratch } from './system.js';

const PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1';
const SPRING = join(ROOT, 'test/keycloak/spring');

/** Runs a goal of Maven's dependency plugin, which puts files from Maven Central in `folder`. */
export const maven = (goal, folder, ...args) =>
  mustRun('mvn', ['--batch-mode', '--quiet', `${PLUGIN}:${goal}`, `-DoutputDirectory=${folder}`, ...args]);

/** What Spring Security's default decoder says of each token: `accepted SUB`, or `refused WHY`. */
export async function springVerdicts(issuer, tokens) {
  const jars = scratch();
  await maven('copy-dependencies', jars, '--file', join(SPRING, 'pom.xml'));
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin/java') : 'java';
  const out = await mustRun(java, ['-cp', join(jars, '*'), join(SPRING, 'Decode.java'), issuer, ...tokens]);
  return out.trim().split('\n');
}
