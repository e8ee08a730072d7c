import type { handleUnaryCall } from '@grpc/grpc-js';
import { findAccount, findByName, nameTakenAt, searchRecords } from '../../accounts/find.js';
import { type ProfileInput, parseAccountInput } from '../../accounts/input.js';
import { type AccountContext, createAccount, deleteAccount, updateAccount } from '../../accounts/manage.js';
import { provisionAccount } from '../../accounts/provision.js';
import type { AccountRecord } from '../../accounts/store.js';
import { AuthError } from '../../auth/errors.js';
import { readPage } from '../../auth/paging.js';
import { profileKey } from '../../auth/people/account.js';
import { toSeconds } from '../../auth/time.js';
import type { Account } from '../generated/sofakey/accounts/v1/Account.js';
import type { AccountAdminServiceHandlers } from '../generated/sofakey/accounts/v1/AccountAdminService.js';
import type { Profile__Output } from '../generated/sofakey/accounts/v1/Profile.js';
import type { UnaryCall } from '../transport/calls.js';
import { claimsOf, toMessage } from './messages.js';

export type Serve = <Request, Response>(
  handle: (request: Request, caller: undefined, call: UnaryCall) => Promise<Response>,
) => handleUnaryCall<Request, Response>;

/** proto3 has no absent string or bool: an empty id is none, and `is_default: false` is no wish at all. */
function fromProfile({ id, name, is_default, is_child_profile }: Profile__Output): ProfileInput {
  return { id: id || undefined, name, is_default: is_default || undefined, is_child_profile };
}

const unchanged = ({ profiles }: AccountRecord): ProfileInput[] => profiles.map(({ id, name }) => ({ id, name }));

function withProfile(stored: AccountRecord, profile: ProfileInput): ProfileInput[] {
  const profiles = unchanged(stored);
  const index = profiles.findIndex(({ id, name }) =>
    profile.id ? id === profile.id : profileKey(name) === profileKey(profile.name.trim()),
  );
  return index < 0 ? [...profiles, profile] : profiles.with(index, profile);
}

function withChangedProfile(stored: AccountRecord, profileId: string, change: Partial<ProfileInput>): ProfileInput[] {
  if (!stored.profiles.some(({ id }) => id === profileId))
    throw new AuthError('not_found', 'The account has no such profile.');
  return unchanged(stored).map((profile) => (profile.id === profileId ? { ...profile, ...change } : profile));
}

function withoutProfile(stored: AccountRecord, profileId: string): ProfileInput[] {
  const profiles = unchanged(stored).filter(({ id }) => id !== profileId);
  if (profiles.length === stored.profiles.length) throw new AuthError('not_found', 'The account has no such profile.');
  if (profiles.length === 0) throw new AuthError('last_profile');
  return profiles;
}

export function adminHandlers(context: AccountContext, serve: Serve): AccountAdminServiceHandlers {
  async function update(
    id: string,
    change: (stored: AccountRecord) => object,
    carried_over?: boolean,
  ): Promise<{ account: Account }> {
    const { record } = await updateAccount(context, id, (stored) => ({
      ...parseAccountInput(change(stored)),
      carried_over,
    }));
    return { account: toMessage(record) };
  }
  return {
    CreateAccount: serve(async ({ carried_over, ...request }) => {
      const input = parseAccountInput({
        ...request,
        id: request.id || undefined,
        password: request.password || undefined,
        password_hash: request.password_hash || undefined,
        claims: claimsOf(request.claims),
        profiles: request.profiles.map(fromProfile),
      });
      return { account: toMessage(await createAccount(context, { ...input, carried_over })) };
    }),
    UpdateAccount: serve(({ id, claims, aliases, carried_over, ...fields }) =>
      update(id, () => ({ ...fields, aliases: aliases?.values, claims: claimsOf(claims) }), carried_over),
    ),
    DeleteAccount: serve(async ({ id }) => {
      await deleteAccount(context, id);
      return {};
    }),
    ListAccounts: serve(async ({ page_size, page_token }) => {
      const { items, next } = await readPage(
        { size: page_size, cursor: page_token },
        (after, limit) => context.store.accounts.list(after?.id ?? '', limit),
        ({ id }) => ({ at: 0, id }),
      );
      return { accounts: items.map(toMessage), next_page_token: next };
    }),
    SetFlags: serve(({ id, flags, keep_only }) =>
      update(id, (stored) => ({
        flags: flags.filter((flag) => !keep_only.includes(flag) || stored.flags.includes(flag)),
      })),
    ),
    SetPin: serve(({ id, pin }) => update(id, () => ({ pin }))),
    PutProfile: serve(async ({ id, profile }) => {
      if (!profile) throw new AuthError('invalid_request', 'profile is required');
      return update(id, (stored) => ({ profiles: withProfile(stored, fromProfile(profile)) }));
    }),
    UpdateProfile: serve(({ id, profile_id, ...change }) =>
      update(id, (stored) => ({ profiles: withChangedProfile(stored, profile_id, change) })),
    ),
    FindAccount: serve(async ({ query, names_only }) => {
      const record = await (names_only ? findByName(context, query) : findAccount(context, query, 'act'));
      return record ? { account: toMessage(record), name_taken_at: toSeconds(nameTakenAt(record, query)) } : {};
    }),
    SearchAccounts: serve(async ({ query }) => ({ accounts: (await searchRecords(context, query)).map(toMessage) })),
    BatchGetAccounts: serve(async ({ ids }) => {
      const records = await Promise.all(ids.map((id) => context.store.accounts.find(id)));
      return { accounts: records.flatMap((record) => (record ? [toMessage(record)] : [])) };
    }),
    ProvisionAccount: serve(async ({ id, create, claims, flags, issued_at }) => {
      const profile = { accountId: id, claims: claimsOf(claims), flags: flags?.values, issuedAt: issued_at };
      const record = await provisionAccount(context, profile, create);
      return { account: record && toMessage(record) };
    }),
    DeleteProfile: serve(({ id, profile_id }) =>
      update(id, (stored) => ({ profiles: withoutProfile(stored, profile_id) })),
    ),
  };
}
