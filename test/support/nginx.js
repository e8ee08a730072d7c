import { dirname } from 'node:path';
import { launch, scratchFile } from './processes.js';

/** One nginx process with this site, which keeps its files in a scratch folder. */
export function launchNginx(site) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path ${name};`)
    .join(' ');
  const file = scratchFile(
    'nginx.conf',
    `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${temporary}\n${site} }`,
  );
  return launch('nginx', ['-e', 'stderr', '-p', dirname(file), '-c', file], {
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
}
