import { isDeepStrictEqual } from 'node:util';
import type { BaseContext } from '../context.js';
import { isCutOff, isNameCutOff, marksOf } from '../endings/marks.js';
import type { Keyring } from '../keys/keyring.js';
import type { Account, AccountDirectory, Claims } from '../people/account.js';
import type { Dead, Unknown } from '../verdict.js';
import type { Follower, Identity } from './identity.js';

// The one place that decides who someone is.

export interface IdentityContext extends BaseContext {
  keys: Keyring;
  accounts: AccountDirectory;
  follower: Follower;
}

/** The credential was good, and the table of endings has ended it. */
export interface Ended extends Dead {
  ended: true;
}

/** The credential is good, but its owner has no account here. An import may yet bring one. */
export interface Absent {
  absent: string;
}

export type Identified = { account: Account } | Ended | Dead | Absent | Unknown;

const ended = (dead: string): Ended => ({ dead, ended: true });

/** The mark that each kind of credential is held against. */
const MARKS = {
  password: 'passwordsBefore',
  provider_page: 'loginsBefore',
  app_token: 'appTokensBefore',
  old_token: 'oldTokensBefore',
} as const;

/** Whether the table of endings has ended the credential behind an identity. Ask again once a grant is stored. */
export async function hasEnded(
  context: IdentityContext,
  userId: string,
  { way, provenAt }: Identity,
): Promise<boolean> {
  if (way === 'box_key') return false;
  // Any other change of a password comes with a new epoch.
  if (way === 'password' && !context.config.providers.some(({ follow, signals }) => follow || signals)) return false;
  const [marks, cutOff] = await Promise.all([
    marksOf(context, userId),
    way === 'old_token' && isCutOff(context, userId),
  ]);
  return cutOff || provenAt < (marks[MARKS[way]] ?? 0);
}

const ENDED = ended('the account has since been signed out everywhere, disabled, erased or given a new password');

/** An email or a phone number that a provider changes is unproven, unless it says otherwise. */
function withProof(claims: Claims, stored: Claims): Claims {
  const unproven = ['email', 'phone_number'].filter((name) => name in claims && claims[name] !== stored[name]);
  return { ...Object.fromEntries(unproven.map((name) => [`${name}_verified`, false])), ...claims };
}

export function isCurrent(account: Account, { claims, flags }: NonNullable<Identity['profile']>): boolean {
  const sameFlags = !flags || isDeepStrictEqual(flags.toSorted(), account.flags.toSorted());
  return sameFlags && Object.entries(claims).every(([name, value]) => isDeepStrictEqual(account.claims[name], value));
}

async function byId(context: IdentityContext, id: string, identity: Identity): Promise<Identified> {
  const { profile, create = false } = identity;
  // The marks are read before anything is written, so that a dead token makes no erased account again.
  const [stored, isOver] = await Promise.all([context.accounts.get(id), hasEnded(context, id, identity)]);
  if (isOver && !stored?.disabled) return ENDED;
  let account = stored;
  if (profile && (stored ? stored.builtIn && !stored.disabled && !isCurrent(stored, profile) : create)) {
    const claims = stored ? withProof(profile.claims, stored.claims) : profile.claims;
    account = (await context.accounts.builtIn.provision({ ...profile, claims, accountId: id }, create)) ?? stored;
  }
  return account ? { account } : { absent: `there is no account ${id}` };
}

const exactly = (name: string): string => name.trim().normalize('NFC');

/** A name proves less than an id, since it can pass from one person to another. */
async function byName(
  context: IdentityContext,
  name: string,
  matchCase: boolean,
  identity: Identity,
): Promise<Identified> {
  if (await isNameCutOff(context, name)) return ended('its name has since been given up');
  const { builtIn } = context.accounts;
  const holder = await builtIn.findByName(name);
  if (!holder && builtIn.isAbsent())
    return { unknown: 'finding an account by username needs the built-in account service' };
  if (!holder) return { absent: 'no account has its username' };
  const { account, takenAt } = holder;
  if (matchCase && ![account.username, ...account.aliases].some((own) => exactly(own) === exactly(name)))
    return { dead: 'its username is another account’s, in other letter case' };
  if (identity.provenAt < takenAt) return { dead: 'its username was taken here after the token was issued' };
  return (await hasEnded(context, account.id, identity)) ? ENDED : { account };
}

async function locate(context: IdentityContext, identity: Identity): Promise<Identified> {
  const { subject } = identity;
  if ('account' in subject) return subject;
  if ('id' in subject) return byId(context, subject.id, identity);
  return byName(context, subject.name, subject.matchCase, identity);
}

/** The account of an identity, made or brought up to date. Nothing is ever matched by email. */
export async function identify(context: IdentityContext, identity: Identity): Promise<Identified> {
  let found = await locate(context, identity);
  const oldTokenAt = identity.way === 'old_token' ? identity.provenAt : undefined;
  // An app token is sent with every request. Every other way in grants something.
  if ('account' in found && (await context.follower.check(found.account.id, identity.way !== 'app_token', oldTokenAt)))
    found = await byId(context, found.account.id, { ...identity, profile: undefined });
  if ('account' in found && found.account.disabled) return { dead: `the account ${found.account.id} is disabled` };
  return found;
}

/** For a backend that names a subscriber. One who is so far only at a followed provider gets their account now. */
export async function findOrMakeAccount(context: IdentityContext, id: string): Promise<Account | undefined> {
  const stored = await context.accounts.get(id);
  if (stored) return stored;
  const profile = await context.follower.introduce(id);
  // Someone who was erased comes back only by a login of their own.
  if (!profile || (await marksOf(context, id)).appTokensBefore !== undefined) return undefined;
  return context.accounts.builtIn.provision(profile, true);
}

/** Why nobody was let in, for the log. */
export const causeOf = (refusal: Dead | Absent | Unknown): string =>
  'dead' in refusal ? refusal.dead : 'absent' in refusal ? refusal.absent : refusal.unknown;
