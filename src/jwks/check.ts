import { createPublicKey, type JsonWebKey } from 'node:crypto';

const MIN_RSA_BITS = 2048;

/** Why a signing key cannot be used, if it cannot. */
function faultOf(key: JsonWebKey): string | undefined {
  try {
    const bits = createPublicKey({ key, format: 'jwk' }).asymmetricKeyDetails?.modulusLength;
    return bits !== undefined && bits < MIN_RSA_BITS
      ? `is RSA of ${bits} bits, and ${MIN_RSA_BITS} are needed`
      : undefined;
  } catch {
    return 'is not a public key that can be read';
  }
}

/** Throws unless tokens can be verified under every signing key of a fetched set. */
export function checkKeySet(set: unknown, where: string): void {
  const { keys } = set as { keys?: (JsonWebKey | null)[] };
  if (!Array.isArray(keys)) throw new Error(`${where} is not a JWK set`);
  const signing = keys.filter((key) => key !== null).filter(({ use }) => use !== 'enc');
  if (signing.length === 0) throw new Error(`${where} publishes no keys`);
  for (const [index, key] of signing.entries()) {
    const fault = faultOf(key);
    if (fault) throw new Error(`${where}: the key ${JSON.stringify(key.kid ?? index + 1).slice(0, 100)} ${fault}`);
  }
}
