// Builds the Dockerfile with no registry of images and no daemon.
import { copyFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { nodeOf } from '../support/node.js';
import { launch, mustRun } from '../support/processes.js';
import { ROOT, scratch } from '../support/system.js';

const NPM_CACHE = join(ROOT, '.cache/image-npm');

/** A buildah with storage of its own, so that the stand-in never passes for the real base image on this machine. */
export class Buildah {
  #storage = ['--root', scratch(), '--runroot', scratch(), '--storage-driver', 'vfs'];

  async do(...args) {
    return (await mustRun('buildah', [...this.#storage, ...args])).trim();
  }

  launch(container, options, command) {
    return launch('buildah', [
      ...this.#storage,
      'run',
      '--isolation',
      'chroot',
      ...options,
      container,
      '--',
      ...command,
    ]);
  }

  /** Stands in for `node:MAJOR-slim`: Debian, that Node, this machine's npm and the user `node`. */
  async makeBase(major) {
    const container = await this.do('from', 'scratch');
    const root = await this.do('mount', container);
    const tarball = join(scratch(), 'debian.tar');
    await mustRun('mmdebstrap', ['--variant=essential', '--include=libstdc++6,libatomic1,passwd', 'bookworm', tarball]);
    await mustRun('tar', ['--extract', '--exclude=./dev/*', '--file', tarball, '--directory', root]);
    const npm = dirname(dirname(realpathSync((await mustRun('sh', ['-c', 'command -v npm'])).trim())));
    await this.do('copy', container, npm, '/usr/local/lib/npm');
    await this.do('copy', container, await nodeOf(major), '/usr/local/bin/node');
    const finish = 'ln -s ../lib/npm/bin/npm-cli.js /usr/local/bin/npm && useradd --uid 1000 --create-home node';
    await this.do('run', '--isolation', 'chroot', container, '--', 'sh', '-ec', finish);
    // The cache is keyed by the registry's address.
    const registry = (await mustRun('npm', ['config', 'get', 'registry'])).trim();
    const env = [
      'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
      'npm_config_offline=true',
      'npm_config_cache=/npm-cache',
      `npm_config_registry=${registry}`,
    ];
    await this.do('config', ...env.flatMap((setting) => ['--env', setting]), container);
    await this.do('commit', '--rm', container, `docker.io/library/node:${major}-slim`);
  }

  /** The build itself reaches no network: this machine's npm fetches the packages first. */
  async build(tag) {
    const cwd = scratch();
    for (const name of ['package.json', 'package-lock.json', '.npmrc']) copyFileSync(join(ROOT, name), join(cwd, name));
    await mustRun('npm', ['ci', '--ignore-scripts', '--no-audit', '--prefer-offline', '--cache', NPM_CACHE], { cwd });
    const options = ['--isolation', 'chroot', '--pull-never', '--volume', `${NPM_CACHE}:/npm-cache`];
    await this.do('bud', ...options, '--tag', tag, ROOT);
  }
}
