import { expect } from 'chai';
import { readTable } from '../../dist/text/table.js';

const FORM = { columns: ['serial_number', 'key'], keyColumn: 'serial_number', synonyms: { sn: 'serial_number' } };
const read = (text) => [...readTable([text], FORM)];

describe('A table whose columns have other names', () => {
  it('finds its header and its cells by them', () => {
    expect(read('Batch 7\nS/N;Key\nA1;k\n')).to.deep.equal([{ line: 3, cells: { serial_number: 'A1', key: 'k' } }]);
  });

  it('refuses two names for one column', () => {
    expect(read('S.N.,Serial number\n')).to.deep.equal([
      { line: 1, message: 'the column serial_number is there twice' },
    ]);
  });
});
