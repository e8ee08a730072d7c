import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import iconv from 'iconv-lite';

const MARKS: ReadonlyArray<[encoding: string, hex: string]> = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
];

const READ_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Reads a file, and says in plain words why if it cannot. */
export function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new Error(`cannot read ${path}: ${READ_FAULTS[code] ?? message}`);
  }
}

/** The encoding that the bytes declare: by a byte-order mark, or by UTF-16's zero in every other byte. */
function declaredEncoding(bytes: Buffer): string | undefined {
  const head = bytes.toString('hex', 0, 4);
  const marked = MARKS.find(([, hex]) => head.startsWith(hex));
  if (marked) return marked[0];
  const zeros = (parity: number): number =>
    bytes.subarray(0, 400).filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const quarter = Math.min(bytes.length, 400) / 4;
  if (zeros(1) > quarter) return 'utf-16le';
  return zeros(0) > quarter ? 'utf-16be' : undefined;
}

/**
 * Decodes text as people save it, and gives it with `\n` line ends.
 *
 * A legacy code page cannot be told from the bytes, and a wrong guess would change names and passwords unseen.
 * So it must be named in `encoding`; `advice` tells the user how.
 */
export function decodeText(bytes: Buffer, source: string, advice: string, encoding?: string): string {
  if (/^(504b0304|d0cf11e0)/.test(bytes.toString('hex', 0, 4))) {
    throw new Error(`${source} is a spreadsheet or an archive, not text. Save it as CSV (UTF-8).`);
  }
  const chosen = declaredEncoding(bytes) ?? encoding ?? 'utf-8';
  if (!iconv.encodingExists(chosen)) throw new Error(`"${chosen}" is not a known encoding; try windows-1252.`);
  const text = iconv.decode(bytes, chosen).replace(/\r+\n|\r/g, '\n');
  const broken = chosen === 'utf-8' && isUtf8(bytes) ? -1 : text.indexOf('\ufffd');
  if (broken >= 0) {
    throw new Error(`${source} line ${lineAt(text, broken)} is not ${chosen.toUpperCase()} text. ${advice}`);
  }
  // Old Windows tools end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

export function readText(path: string, advice: string, encoding?: string): string {
  return decodeText(readBytes(path), path, advice, encoding);
}

/** The number, from 1, of the line that holds this offset. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length;
}
