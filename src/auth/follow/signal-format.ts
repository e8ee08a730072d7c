import type { ProviderConfig } from '../../config/upstream.js';
import { claimAt, type ForeignClaims, nameAt } from '../foreign/claims.js';

// Reads a Security Event Token's claims (RFC 8417), in the forms of Shared Signals 1.0, its drafts, and Google's RISC.

const CAEP = 'https://schemas.openid.net/secevent/caep/event-type/';
const RISC = 'https://schemas.openid.net/secevent/risc/event-type/';

export interface Signal {
  kind: 'signed_out' | 'new_password' | 'disabled' | 'enabled';
  /** Unset if it names the person in a way that says nothing of their account here. */
  subject?: string;
  /** The latest moment that its time can stand for. */
  at: number;
}

const member = (value: unknown, name: string): unknown => claimAt(value, name);

/** Whether a subject is narrower than the person. Keycloak writes all of someone's sessions as the one named `ALL`. */
function isPartOfPerson(subject: unknown): boolean {
  const session = member(subject, 'session');
  return (session !== undefined && member(session, 'id') !== 'ALL') || member(subject, 'device') !== undefined;
}

function kindOf(type: string, event: unknown, subject: unknown): Signal['kind'] | undefined {
  switch (type) {
    case `${CAEP}session-revoked`:
    case `${RISC}sessions-revoked`:
      return isPartOfPerson(subject) ? undefined : 'signed_out';
    case `${CAEP}credential-change`:
      // A first password is not a new one, and a second factor is not a password.
      return member(event, 'credential_type') === 'password' && member(event, 'change_type') !== 'create'
        ? 'new_password'
        : undefined;
    case `${RISC}account-disabled`:
    case `${RISC}account-purged`:
      return 'disabled';
    case `${RISC}account-enabled`:
      return 'enabled';
    default:
      return undefined;
  }
}

export function isIssuerOf({ issuer, signals }: ProviderConfig, given: unknown): boolean {
  // Google ends its issuer with a slash here, and nowhere else.
  const bare = (text: string): string => text.replace(/\/$/, '');
  return typeof given === 'string' && [issuer, signals?.issuer ?? issuer].map(bare).includes(bare(given));
}

/** The value that the provider's `subject_claim` would have. Nobody is matched by an email unless that is the claim. */
function subjectIn(provider: ProviderConfig, subject: unknown): string | undefined {
  const person = (member(subject, 'user') ?? subject ?? {}) as ForeignClaims;
  const format = String(member(person, 'format') ?? member(person, 'subject_type')).replace('-', '_');
  const claim = provider.subject_claim;
  if (format === 'aliases') {
    const aliases = [person.identifiers].flat().filter((alias) => member(alias, 'format') !== 'aliases');
    return aliases.map((alias) => subjectIn(provider, alias)).find(Boolean);
  }
  if (format === 'iss_sub' || format === 'id_token_claims')
    return isIssuerOf(provider, person.iss) ? nameAt(person, claim) : undefined;
  if (format === 'email' || format === 'phone_number') return claim === format ? nameAt(person, claim) : undefined;
  return format === 'opaque' && claim !== 'email' && claim !== 'phone_number' ? nameAt(person, 'id') : undefined;
}

function momentOf(time: unknown): number | undefined {
  if (typeof time !== 'number' || time <= 0) return undefined;
  // Drafts of CAEP wrote milliseconds, and some transmitters still do.
  return time > 1e11 ? Math.floor(time) : Math.floor(time) * 1000 + 999;
}

/** The events that mean something here. Others, such as a stream's verification, are left out. */
export function signalsIn(provider: ProviderConfig, claims: ForeignClaims, events: object): Signal[] {
  const issuedAt = momentOf(claims.iat) ?? 0;
  return Object.entries(events).flatMap(([type, event]) => {
    const subject = claims.sub_id ??
      member(event, 'subject') ?? { format: 'iss_sub', iss: claims.iss, sub: claims.sub };
    const kind = kindOf(type, event, subject);
    const at = Math.min(momentOf(member(event, 'event_timestamp') ?? claims.toe) ?? issuedAt, issuedAt);
    return kind ? { kind, subject: subjectIn(provider, subject), at } : [];
  });
}
