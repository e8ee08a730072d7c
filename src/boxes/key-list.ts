import { readPublicKey } from '../auth/boxes/public-keys.js';
import { MAX_KEYS } from '../auth/linking/link.js';

const PEM_BLOCK = /(-----BEGIN[^-]+-----[^-]*-----END[^-]+-----)/;
/** Longer than a line of wrapped base64, and shorter than any key. */
const WHOLE_KEY_LENGTH = 78;

function inJson(text: string): unknown[] {
  try {
    const value = JSON.parse(text);
    return [Array.isArray(value.keys) ? value.keys : value].flat();
  } catch {
    return text.split('|');
  }
}

/** White space may stand between keys, or wrap one. */
function inBase64(text: string): string[] {
  const words = text.split(/\s+/);
  return words.every((word) => word.length >= WHOLE_KEY_LENGTH) ? words : [text];
}

/** The keys in a cell or a file: PEM blocks, base64 between `|`, `;`, `,` or spaces, or a JWK, a list or a JWK set. */
function split(text: string): unknown[] {
  if (/^[[{]/.test(text)) return inJson(text);
  if (text.includes('PRIVATE KEY')) return [text];
  return text
    .replace(/\\[rn]/g, '\n')
    .split(PEM_BLOCK)
    .flatMap((part) => (PEM_BLOCK.test(part) ? [part] : part.split(/[|;,]/)))
    .map((part) => part.trim())
    .filter(Boolean)
    .flatMap(inBase64);
}

/** One box's keys as they are stored, from texts that are named for the message; or what is wrong with them. */
export function readKeyList(texts: [name: string, text: string][]): string[] | { fault: string } {
  const keys = new Set<string>();
  for (const [name, text] of texts) {
    const given = split(text.trim());
    for (const [index, one] of given.entries()) {
      const key = readPublicKey(one);
      if (typeof key !== 'string')
        return { fault: `${given.length > 1 ? `key ${index + 1} of ` : ''}${name} ${key.fault}` };
      if (keys.add(key).size > MAX_KEYS) return { fault: `a box may have at most ${MAX_KEYS} keys` };
    }
  }
  return keys.size > 0 ? [...keys] : { fault: 'a public key is required' };
}
