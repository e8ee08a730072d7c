import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { mustRun } from '../support/processes.js';
import { ROOT } from '../support/system.js';
import { PAGES, read } from './pages.js';

describe('The manual', () => {
  it('has the reference that the config schema gives (run `npm run docs`)', async () => {
    const reference = await mustRun(process.execPath, [join(ROOT, 'scripts/config-reference.js')]);
    expect(read('docs/configuration.md')).to.include(reference);
  });

  it('links only to files that are in the package, and to headings that exist', () => {
    const shipped = [...JSON.parse(read('package.json')).files, 'README.md', 'LICENSE'];
    const anchors = (page) =>
      [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const links = PAGES.flatMap((page) =>
      [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(([, target, anchor]) => ({
        page,
        file: target ? join(dirname(page), target) : page,
        anchor,
      })),
    );
    const leadsSomewhere = ({ file, anchor }) =>
      existsSync(join(ROOT, file)) &&
      shipped.includes(file.split(/[\\/]/)[0]) &&
      (!anchor || anchors(file).includes(anchor));
    expect(links.length).to.be.above(20);
    expect(links.filter((link) => !leadsSomewhere(link))).to.deep.equal([]);
  });

  it('pads no table', () => {
    expect(PAGES.filter((page) => /^\|.*( {2}\||-{4})/m.test(read(page)))).to.deep.equal([]);
  });
});
