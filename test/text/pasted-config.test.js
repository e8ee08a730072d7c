import { expect } from 'chai';
import { parseSettings } from '../../dist/config/document.js';

describe('A config pasted from a web page', () => {
  it('is told of its no-break space first, and not of every word after it', () => {
    const { problems } = parseSettings(`# pasted\nissuer:\u00a0x # a remark\n${'http: { port: 1 }\n'.repeat(20)}`, {});
    expect(problems[0].message).to.include('no-break space on line 2');
    expect(problems).to.have.length(4);
  });

  it('keeps a no-break space that is part of a value', () => {
    expect(parseSettings('name: My\u00a0TV', {})).to.deep.equal({ values: { name: 'My\u00a0TV' }, problems: [] });
  });
});
