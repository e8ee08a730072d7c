import { parseOptions, verify } from '@node-rs/argon2';
import type { Hash } from './hash.js';

/** argon2id (the library's default algorithm) at OWASP's recommended minimum. */
export const OWN_COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 } as const;

export function argon2Hash(written: string): Hash | undefined {
  // The first version wrote no number, and the library would take that for the latest.
  const text = written.replace(/^(\$argon2\w+\$)(?=m=)/, '$1v=16$$');
  let options: ReturnType<typeof parseOptions>;
  try {
    options = parseOptions(text);
  } catch {
    return undefined;
  }
  const { memoryCost, timeCost, outputLen, parallelism } = options;
  return {
    family: `argon2 p=${parallelism}`,
    kind: text.split('$').slice(1, -2).join(' '),
    work: (memoryCost * timeCost) / (OWN_COST.memoryCost * OWN_COST.timeCost),
    // A digest of an odd length was cut short by some column, and no password would ever match it.
    usable: outputLen % 8 === 0 && memoryCost <= 262_144 && memoryCost * timeCost <= 2_097_152,
    verify: (secret, pepper) => verify(text, secret, { secret: pepper }),
    isExact: () => true,
  };
}
