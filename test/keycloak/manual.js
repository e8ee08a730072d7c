import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/system.js';

/** The text of one of the project's files, with each example value replaced by the test's own. */
export function filledIn(file, values) {
  let text = readFileSync(join(ROOT, file), 'utf8');
  for (const [example, value] of Object.entries(values)) {
    if (!text.includes(example)) throw new Error(`${file} no longer has ${example}`);
    text = text.replaceAll(example, value);
  }
  return text;
}

export const firstYamlBlock = (markdown) => /```yaml\n(.*?)```/s.exec(markdown)[1];
