// Copies a small package's files into its folder from their one source. `npm pack ./packages/NAME` runs it.
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(join(dirname(fileURLToPath(import.meta.url)), '..'));

/** These files, and all of ours that they import. Typings lead to typings. */
function withImports(entries) {
  const files = new Set(entries);
  for (const file of files) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/\b(?:from |import[ (])['"](\.[^'"]+)\.js['"]/g))
      files.add(join(dirname(file), path + (file.endsWith('.d.ts') ? '.d.ts' : '.js')));
  }
  return [...files];
}

const PACKAGES = {
  box(folder) {
    for (const file of ['box.js', 'box.d.ts']) cpSync(join('web/box', file), join(folder, file));
  },
  verifier(folder) {
    execFileSync(process.execPath, ['scripts/ready.js'], { stdio: 'inherit' });
    for (const stale of ['dist', 'proto']) rmSync(join(folder, stale), { recursive: true, force: true });
    // Each keeps its path, so the code finds its proto as it does in the server.
    const files = [...withImports(['dist/verifier/index.js', 'dist/verifier/index.d.ts']), 'proto/sofakey/auth'];
    for (const file of files) cpSync(file, join(folder, file), { recursive: true });
  },
};

const name = process.argv[2];
PACKAGES[name](join('packages', name));
cpSync('LICENSE', join('packages', name, 'LICENSE'));
