import type { Core } from '../../auth/core.js';
import type { Departure } from '../../auth/desk/history.js';
import type { Failures } from '../../auth/desk/lock-outs.js';
import type { AuthError } from '../../auth/errors.js';
import type { Account } from '../../auth/people/account.js';
import { findProfile } from '../../auth/people/profiles.js';
import type { AuditEvent, Author, EndCause } from '../../auth/tables/audit.js';
import type { EndReason, Session } from '../../auth/tables/sessions.js';
import { relativeTime } from './times.js';

// The records in words that an agent can read to a customer. All of it is plain text, which the templates escape.

export const providerName = ({ providers }: Core, id: string): string => providers.get(id)?.settings.name ?? id;

const clientName = ({ clients }: Core, id: string): string => clients.get(id)?.name ?? id;

export function deviceLabel(core: Core, { deviceName, clientId }: Pick<AuditEvent, 'deviceName' | 'clientId'>): string {
  return deviceName ?? clientName(core, clientId ?? 'A device');
}

/** Reads on from "Signed in". */
export const SIGNED_IN_BY: Record<Session['grant'], string> = {
  device_code: 'with a code',
  authorization_code: 'in a browser',
  password: 'with the password',
  link_token: 'from another of the household’s TVs',
  old_token: 'by moving over from the old sign-in service',
  box_key: 'by its own key',
};

export const LOCK_OUTS: Partial<Record<Failures['limit'], string>> = {
  failed_logins_per_account: 'Too many wrong passwords: nobody can log in with a password.',
  failed_logins_per_account_and_address: 'Too many wrong passwords from one network: the password is refused there.',
  wrong_codes_per_account: 'Too many wrong TV codes: no TV can be approved.',
  wrong_pins_per_session: 'Too many wrong PINs: a device cannot leave its child profile.',
};

function whoDid(core: Core, { actor, staff }: Author): string {
  const [, kind, id = ''] = /^([^:]*):?(.*)$/s.exec(actor) ?? [];
  if (kind === 'console') return `${staff} at the support desk`;
  if (kind === 'client') return staff ? `${staff}, through ${clientName(core, id)}` : clientName(core, id);
  if (kind === 'command') return `${staff ?? 'an administrator'}, with a command`;
  if (kind === 'browser') return 'the customer, on the website';
  if (kind === 'session' || kind === 'provider') return 'the customer, in an app';
  return 'the service';
}

interface Explanation {
  why: string;
  /** What the agent can tell the caller. */
  advice: string;
}

const AGAIN = 'The customer can sign it in again.';
const IF_STRANGER = `${AGAIN} If nobody in the household did this, they should change their password.`;

const CAUSES: Record<EndCause, Explanation> = {
  new_password: { why: 'The account’s password was changed, which signs every device out.', advice: IF_STRANGER },
  disabled: { why: 'The account was disabled.', advice: 'It can be signed in again once the account is enabled.' },
  erased: { why: 'The account was deleted.', advice: 'The customer needs a new account.' },
  provider_logout: { why: 'The account was logged out everywhere.', advice: IF_STRANGER },
  all_devices: { why: 'All devices were signed out at once by {who}.', advice: IF_STRANGER },
  gave_place: {
    why: 'The plan was full, and the customer chose to give its place to a new TV.',
    advice: 'To keep both, the customer needs a larger plan.',
  },
};

/** `{who}` stands for whoever did it. */
const REASONS: Record<EndReason, Explanation> = {
  signed_out: { why: 'Someone chose to sign out on the device itself.', advice: AGAIN },
  removed_by_user: { why: 'It was signed out by {who}.', advice: IF_STRANGER },
  revoked_by_service: { why: 'It was signed out by {who}.', advice: AGAIN },
  token_reuse: {
    why: 'Its sign-in was used twice, as if it had been copied, so it was ended for safety.',
    advice: `Restoring a TV from a backup can cause this. ${AGAIN}`,
  },
  code_reuse: { why: 'Its one-time login code was used twice, so it was ended for safety.', advice: AGAIN },
  account_changed: {
    why: 'The account’s password was changed or the account was disabled, which signs every device out.',
    advice: IF_STRANGER,
  },
  device_limit: {
    why: 'The plan was full when another TV signed in, and this was the oldest.',
    advice: 'Signing it in again signs another out. To keep both, the customer needs a larger plan.',
  },
  unlinked: {
    why: 'The box was unlinked from the account by {who}.',
    advice: 'It signs in by itself again once it is linked.',
  },
  replaced: {
    why: 'The same TV signed in again, so its earlier sign-in was ended.',
    advice: 'Nothing needs doing, unless two boxes report the same serial number and take turns.',
  },
};

const LAPSES: Record<Exclude<Departure['why'], AuditEvent>, Explanation> = {
  visit_over: { why: 'It was signed in for a visit, and the visit is over.', advice: AGAIN },
  expired: { why: 'It was not used for so long that its sign-in ran out.', advice: AGAIN },
  lapsed: { why: 'Its sign-in has run out: it was a visit, or it was not used for a long time.', advice: AGAIN },
  account_changed: REASONS.account_changed,
};

function explainEnding(core: Core, event: AuditEvent): Explanation {
  // A newer release beside this one may know more reasons.
  const known = (event.cause && CAUSES[event.cause]) || REASONS[event.reason as EndReason];
  const { why, advice } = known ?? { why: `It was signed out (${event.reason}).`, advice: AGAIN };
  const followed = event.reason === 'account_changed' && event.actor.startsWith('provider:');
  const where = followed
    ? ` This was done at the login provider, ${providerName(core, event.actor.slice('provider:'.length))}.`
    : '';
  return { why: why.replace('{who}', () => whoDid(core, event)) + where, advice };
}

export function explainDeparture(core: Core, { why }: Departure): Explanation {
  return typeof why === 'string' ? LAPSES[why] : explainEnding(core, why);
}

const SIGHTS: Record<string, string> = {
  search: 'It was listed in a search',
  sessions: 'Its devices were read',
  audit_events: 'Its history was read',
  confirmation: 'A change to it was considered',
};

export function describeEvent(core: Core, account: Account, event: AuditEvent): string {
  // Isolated, so that a stranger's right-to-left text cannot reorder our sentence.
  const device = `“\u2068${deviceLabel(core, event).replace(/[\u2066-\u2069]/g, '')}\u2069”`;
  const by = `by ${whoDid(core, event)}.`;
  const profile = findProfile(account, event.profileId ?? '')?.name ?? 'that has since been deleted';
  const { why } = explainEnding(core, event);
  const sentences: Record<AuditEvent['type'], string> = {
    device_approved: `${device} was approved ${by}`,
    device_denied: `${device} was refused ${by}`,
    signed_in: `${device} signed in.`,
    signed_out: why.startsWith('It was signed out') ? device + why.slice(2) : `${device} was signed out. ${why}`,
    profile_switched: `${device} switched to the profile ${profile}.`,
    box_linked: `The box ${device} was linked ${by}`,
    box_unlinked: `The box ${device} was unlinked ${by}`,
    all_signed_out: `All devices were signed out ${by}`,
    account_unlocked: `The account was unlocked ${by}`,
    account_disabled: `The account was disabled ${by}`,
    account_enabled: `The account was enabled ${by}`,
    account_erased: `An earlier account with this id was erased ${by}`,
    flags_changed: `The flags were changed (${event.detail}) ${by}`,
    account_viewed: `${SIGHTS[event.detail ?? ''] ?? 'The account was opened'} ${by}`,
    account_exported: `All of its data was downloaded ${by}`,
  };
  return sentences[event.type] ?? `${event.type.replaceAll('_', ' ')}, ${by}`;
}

export function explainFailure({ kind, message, retryAfter = 0 }: AuthError): { title: string; advice: string } {
  const known: Partial<Record<AuthError['kind'], [title: string, advice: string]>> = {
    invalid_grant: ['That did not work', 'The username or password is wrong.'],
    no_account: ['You have no access', 'This login is not one for the support console. Ask your administrator.'],
    login_failed: ['The login did not go through', 'Try again.'],
    stale_login: ['The login did not go through', 'Log out at your provider, and try again.'],
    rate_limited: ['Too many tries', `Try again ${relativeTime(retryAfter)}.`],
    forbidden: ['That is not allowed', message],
    not_found: ['Not found', message],
    temporarily_unavailable: [
      'The service is not answering',
      'Try again in a moment. If you were making a change, look at whether it went through.',
    ],
    server_error: ['Something went wrong', 'Try again, and tell your administrator if it goes on.'],
  };
  const [title, advice] = known[kind] ?? ['That could not be done', message];
  return { title, advice };
}
