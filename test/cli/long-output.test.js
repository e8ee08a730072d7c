import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { launch } from '../support/processes.js';
import { ROOT } from '../support/system.js';

const ROWS = 20_000;

/** Says when its reader has fallen behind, and in the end the most that it ever held for that reader. */
const program = (call) => `
  import * as common from '${pathToFileURL(join(ROOT, 'dist/cli/common.js'))}';
  let most = 0;
  async function* rows() {
    for (let n = 0; n < ${ROWS}; n++) {
      most = Math.max(most, process.stdout.writableLength);
      yield { n: String(n), text: 'x'.repeat(200) };
    }
  }
  const watch = setInterval(() => process.stdout.writableLength > 0 && console.error('behind'), 20);
  await common.${call};
  clearInterval(watch);
  console.error('held', most);`;

describe('Long output into a pipe', () => {
  async function readLate(call) {
    const child = launch(process.execPath, ['--input-type=module', '-e', program(call)]);
    child.stdout.pause();
    await child.prints(/behind/);
    child.stdout.resume();
    expect(await child.ended).to.equal(0);
    expect(Number(/held (\d+)/.exec(child.err)[1])).to.be.below(100_000);
    return child.out;
  }

  it('waits for its reader as JSON', async () => {
    const rows = JSON.parse(await readLate('printJsonArray(rows(), (row) => row)'));
    expect([rows.length, rows.at(-1).n]).to.deep.equal([ROWS, String(ROWS - 1)]);
  });

  it('waits for its reader as a table', async () => {
    const out = await readLate('printLongTable(rows(), { N: (row) => row.n, TEXT: (row) => row.text })');
    const lines = out.trimEnd().split('\n');
    expect([lines.length, lines[0], lines.at(-1).slice(0, 8)]).to.deep.equal([ROWS + 1, 'N    TEXT', '19999  x']);
  });
});
