import { MAX_RECORD_LENGTH } from '../../text/table.js';

export const TOO_LONG: string = `the line has over ${MAX_RECORD_LENGTH} characters`;

/** Each line, with its number. One that is too long has no text. */
export function* linesOf(chunks: Iterable<string>): Generator<{ line: number; text?: string }> {
  let line = 1;
  let pending: string | undefined = '';
  for (const chunk of chunks) {
    for (const [index, piece] of chunk.split('\n').entries()) {
      if (index > 0) {
        yield { line: line++, text: pending };
        pending = '';
      }
      pending = pending !== undefined && pending.length <= MAX_RECORD_LENGTH ? pending + piece : undefined;
    }
  }
  yield { line, text: pending };
}
