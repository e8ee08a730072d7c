import type { Config } from '../../config/schema.js';
import { accountPrefix } from '../../config/upstream.js';
import type { Account } from '../people/account.js';
import type { AuditEvent } from '../tables/audit.js';
import { isBox, type Session } from '../tables/sessions.js';
import { toSeconds } from '../time.js';
import type { Failures } from './lock-outs.js';

// What the back office is told of each record. The API and the export share these, and no secret is among them.

export const secondsOrNull = (time: number | undefined): number | null => (time ? toSeconds(time) : null);

/** Any other serial number is only the box's own word. */
export const hasProvenSerial = ({ grant }: Session): boolean => grant === 'box_key';

/** The provider that sets this account's flags, and so undoes a change made here when it next speaks. */
export function flagsProviderOf({ providers }: Config, { id, builtIn }: Account): string | undefined {
  const possible = builtIn ? providers.filter((one) => id.startsWith(accountPrefix(one))) : [];
  const longest = Math.max(...possible.map((one) => accountPrefix(one).length));
  return possible.find((one) => one.flags_claim && accountPrefix(one).length === longest)?.id;
}

const textOrNull = (value: unknown): string | null => (typeof value === 'string' ? value : null);

export function accountFacts(config: Config, account: Account) {
  const { username, aliases, disabled, flags, claims } = account;
  return {
    username,
    aliases,
    name: textOrNull(claims.name ?? ([claims.given_name, claims.family_name].filter(Boolean).join(' ') || null)),
    email: textOrNull(claims.email),
    email_verified: claims.email_verified === true,
    phone_number: textOrNull(claims.phone_number),
    phone_number_verified: claims.phone_number_verified === true,
    disabled,
    disabled_by: account.disabledBy ?? null,
    flags,
    flags_provider: flagsProviderOf(config, account) ?? null,
    built_in: account.builtIn,
    has_pin: account.hasPin,
    profiles: account.profiles.map(({ id, name, isDefault, isChild }) => ({
      id,
      name,
      is_default: isDefault,
      is_child_profile: isChild,
    })),
  };
}

export function sessionFacts({ clients }: Config, session: Session) {
  return {
    device_name: session.deviceName ?? null,
    client_id: session.clientId,
    is_box: isBox(
      session,
      clients.find(({ client_id }) => client_id === session.clientId),
    ),
    serial_number: session.serialNumber ?? null,
    serial_number_verified: hasProvenSerial(session),
    signed_in_by: session.grant,
    user_profile_id: session.profileId,
    created_at: toSeconds(session.createdAt),
    last_seen_at: toSeconds(session.lastSeenAt),
    ends_at: secondsOrNull(session.endsAt),
  };
}

export function eventFacts(event: AuditEvent) {
  return {
    // JSON:API allows no attribute named `type`.
    event: event.type,
    occurred_at: toSeconds(event.at),
    actor: event.actor,
    staff_id: event.staff ?? null,
    reason: event.reason ?? null,
    cause: event.cause ?? null,
    detail: event.detail ?? null,
    client_id: event.clientId ?? null,
    session_id: event.sessionId ?? null,
    device_name: event.deviceName ?? null,
    user_profile_id: event.profileId ?? null,
  };
}

export const failureFacts = ({ limit, count, until }: Failures) => ({ limit, count, until: toSeconds(until) });
