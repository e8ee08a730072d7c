import { fromBase64, unpadded } from './hash.js';

/** Django's, Spring Security's and OpenLDAP's name for a hash that names itself as well. */
const LABEL = /^(?:argon2(?=\$argon2)|bcrypt\$(?=\$2)|\{argon2(?:@[\w.]+)?\}(?=\$argon2)|\{ldap\}(?=\{S?SHA\}))/i;
const OPENLDAP_PBKDF2 = /^\{PBKDF2(-SHA(?:1|256|512))?\}(\d+\$.+)$/i;
const SPRING_PBKDF2 = /^\{pbkdf2(?:@SpringSecurity_v5_8)?\}((?:[0-9a-f]{2})+)$/;

/** Spring stores neither the digest nor the rounds. The length of the salt tells its two sets of defaults apart. */
const SPRING_DEFAULTS = [
  { saltBytes: 8, digest: 'sha1', rounds: 185_000 },
  { saltBytes: 16, digest: 'sha256', rounds: 310_000 },
];
const ASP_NET_DIGESTS = ['sha1', 'sha256', 'sha512'];

const toPhc = (digest: string, rounds: number, saltAndKey: Buffer, saltBytes: number): string =>
  `$pbkdf2-${digest}$i=${rounds}$${unpadded(saltAndKey.subarray(0, saltBytes))}$${unpadded(saltAndKey.subarray(saltBytes))}`;

function fromOpenLdap(text: string): string | undefined {
  const [, digest = '', rest] = OPENLDAP_PBKDF2.exec(text) ?? [];
  return rest && `$pbkdf2${digest.toLowerCase()}$${rest}`;
}

function fromSpring(text: string): string | undefined {
  const bytes = Buffer.from(SPRING_PBKDF2.exec(text)?.[1] ?? '', 'hex');
  const found = SPRING_DEFAULTS.find(({ saltBytes }) => bytes.length === saltBytes + 32);
  return found && toPhc(found.digest, found.rounds, bytes, found.saltBytes);
}

/** Version 2 is a 0, the salt and the key. Version 3 is a 1, the digest, rounds and salt's length, the salt and the key. */
function fromAspNet(text: string): string | undefined {
  const bytes = text.startsWith('A') && text.length % 4 === 0 ? fromBase64(text) : undefined;
  if (bytes?.[0] === 0 && bytes.length === 49) return toPhc('sha1', 1000, bytes.subarray(1), 16);
  if (bytes?.[0] !== 1 || bytes.length < 13) return undefined;
  const digest = ASP_NET_DIGESTS[bytes.readUInt32BE(1)];
  return digest && toPhc(digest, bytes.readUInt32BE(5), bytes.subarray(13), bytes.readUInt32BE(9));
}

/**
 * The same hash without its framework's label or packing, which is how earlier releases can read it too.
 * A form that they took must stay as it is, or importing it again would count as a new password.
 */
export function commonForm(text: string): string {
  return fromOpenLdap(text) ?? fromSpring(text) ?? fromAspNet(text) ?? text.replace(LABEL, '');
}
