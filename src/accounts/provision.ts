import { AuthError, unavailable } from '../auth/errors.js';
import type { ProviderProfile } from '../auth/people/account.js';
import { randomSecret } from '../auth/secrets.js';
import { type AccountInput, accountInput, parseAccountInput } from './input.js';
import { type AccountContext, createAccount, updateAccount } from './manage.js';
import type { AccountRecord } from './store.js';

const isSound = (input: object): boolean => accountInput.safeParse(input).success;

/** One odd claim or role must not keep its owner out. */
function changeFor({ claims, flags, issuedAt }: ProviderProfile): AccountInput {
  const change = parseAccountInput({
    claims: Object.fromEntries(
      Object.entries(claims).filter(([name, value]) => isSound({ claims: { [name]: value } })),
    ),
    flags: flags?.filter((flag) => isSound({ flags: [flag] })).slice(0, 200),
  });
  return { ...change, providedAt: issuedAt };
}

/** The username is the id, so that a provider's user can never take or match a local account's name. */
async function tryCreate(
  context: AccountContext,
  { accountId: id }: ProviderProfile,
  change: AccountInput,
  suffix: string,
): Promise<void> {
  const { given_name, name, preferred_username, email } = change.claims ?? {};
  const owner = String(given_name || name || preferred_username || email || 'Me').split('@')[0] || 'Me';
  const profiles = [{ name: owner.slice(0, 100).toWellFormed() }];
  try {
    await createAccount(context, {
      ...change,
      ...parseAccountInput({ id, username: id + suffix }),
      profiles,
      password_login: false,
    });
  } catch (error) {
    if (!(error instanceof AuthError && error.kind === 'conflict')) throw error;
  }
}

/** Brings the account in line with what its provider says. No session ends by that. */
export async function provisionAccount(
  context: AccountContext,
  profile: ProviderProfile,
  create: boolean,
): Promise<AccountRecord | undefined> {
  const { accountId, issuedAt } = profile;
  const change = changeFor(profile);
  let record = await context.store.accounts.find(accountId);
  if (!record && !create) return undefined;
  // Subjects may differ in letter case alone, which usernames may not.
  for (const suffix of ['', `#${randomSecret().slice(0, 8)}`]) {
    if (record) break;
    await tryCreate(context, profile, change, suffix);
    record = await context.store.accounts.find(accountId);
  }
  if (!record) throw unavailable('a provider’s account could not be made');
  // An app may go on sending a token from before its owner's roles changed.
  return (await updateAccount(context, accountId, ({ providedAt = 0 }) => (issuedAt < providedAt ? {} : change)))
    .record;
}
