import { type ServiceError, status } from '@grpc/grpc-js';
import { toProfileInput } from '../../accounts/input.js';
import { batched } from '../../auth/batch.js';
import { AuthError, type ErrorKind, unavailable } from '../../auth/errors.js';
import type { Account, AccountDirectory, BuiltInAccounts } from '../../auth/people/account.js';
import { MAX_ID_LENGTH } from '../../auth/people/account.js';
import type { Account__Output } from '../generated/sofakey/accounts/v1/Account.js';
import type { AccountChannel } from './channel.js';
import { fromMessage } from './messages.js';

/** How long a service that lacks the built-in calls is not asked for them. It may be an older release, soon replaced. */
const ABSENCE_MS = 10_000;
/** So that a request with the longest ids stays under the service's 64 KiB. */
const MAX_IDS = 100;

const OUTAGES = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.CANCELLED, status.RESOURCE_EXHAUSTED];
const REFUSALS: Partial<Record<status, ErrorKind>> = {
  [status.INVALID_ARGUMENT]: 'invalid_request',
  [status.NOT_FOUND]: 'not_found',
  [status.FAILED_PRECONDITION]: 'last_profile',
};

interface Found {
  account?: Account__Output | null;
  name_taken_at?: number;
}

/** NOT_FOUND is how many services say "no account". Any other failure is an outage, and signs nobody out. */
function notFoundOrOutage(name: string, error: ServiceError): Record<string, never> {
  if (error.code === status.NOT_FOUND) return {};
  throw unavailable(`account service ${name}`, error);
}

/** The API's only way to people. An operator's own service gets its three calls, and nothing else is needed of it. */
export function accountDirectory(channel: AccountChannel): AccountDirectory {
  /** Whether the last account seen came from the built-in service. */
  let builtIn = false;
  let absentUntil = 0;
  const isAbsent = (): boolean => performance.now() < absentUntil;

  function accountIn({ account }: Found): Account | undefined {
    if (!account?.id) return undefined;
    builtIn = account.built_in;
    return fromMessage(account);
  }

  const getOne = (id: string, traceparent?: string): Promise<Account | undefined> =>
    channel
      .call<Found>('GetAccount', { id }, { traceparent })
      .catch((error) => notFoundOrOutage('GetAccount', error))
      .then((found) => {
        const account = accountIn(found);
        // As when a service reads "1234abcd" as the number 1234. Whose account that is, nobody can tell.
        if (!account || account.id === id) return account;
        throw unavailable(
          `account service GetAccount: asked for ${JSON.stringify(id)}, it answered with the account ${JSON.stringify(account.id)}`,
        );
      });

  /** An exchange costs far more than an account in it. */
  const getTogether = batched(
    async (ids: string[]) => {
      if (ids.length === 1) return [await getOne(ids[0] as string)];
      try {
        const { accounts } = await channel.call<{ accounts: Account__Output[] }>('BatchGetAccounts', {
          ids: [...new Set(ids)],
        });
        const byId = new Map(accounts.map((account) => [account.id, fromMessage(account)]));
        return ids.map((id) => byId.get(id));
      } catch (error) {
        if ((error as ServiceError).code !== status.UNIMPLEMENTED)
          throw unavailable('account service BatchGetAccounts', error);
        return Promise.all(ids.map((id) => getOne(id)));
      }
    },
    { what: 'the account service', maxSize: MAX_IDS },
  );

  function builtInCalls(traceparent?: string): BuiltInAccounts {
    const failure = (name: string, error: ServiceError): AuthError => {
      const kind = REFUSALS[error.code];
      return kind ? new AuthError(kind, error.details) : unavailable(`account service ${name}`, error);
    };
    const change = (name: string, request: object): Promise<Account> =>
      channel.call<{ account: Account__Output }>(name, request, { traceparent }).then(
        ({ account }) => fromMessage(account),
        (error) => Promise.reject(failure(name, error)),
      );
    async function ifOffered(name: string, request: object): Promise<Found | undefined> {
      if (isAbsent()) return undefined;
      try {
        return await channel.call<Found>(name, request, { traceparent });
      } catch (thrown) {
        const error = thrown as ServiceError;
        // Other servers, and the proxies before them, refuse an unknown method in many ways. Ours gives a reason.
        const foreign = !builtIn && !OUTAGES.includes(error.code) && error.metadata.get('reason').length === 0;
        if (error.code !== status.UNIMPLEMENTED && !foreign) throw failure(name, error);
        absentUntil = performance.now() + ABSENCE_MS;
        return undefined;
      }
    }
    async function search(query: string): Promise<Account[] | undefined> {
      if (isAbsent()) return undefined;
      try {
        const reply = await channel.call<{ accounts: Account__Output[] }>('SearchAccounts', { query }, { traceparent });
        return reply.accounts.map(fromMessage);
      } catch (thrown) {
        const error = thrown as ServiceError;
        if (OUTAGES.includes(error.code) || error.metadata.get('reason').length > 0)
          throw failure('SearchAccounts', error);
      }
      // An earlier release finds by id and name alone, and an operator's own service not at all.
      const found = await ifOffered('FindAccount', { query });
      return found && [accountIn(found) ?? []].flat();
    }
    return {
      isAbsent,
      async findByName(query) {
        const found = (await ifOffered('FindAccount', { query, names_only: true })) ?? {};
        const account = accountIn(found);
        return account && { account, takenAt: (found.name_taken_at ?? 0) * 1000 };
      },
      search,
      provision: ({ accountId, claims, flags, issuedAt }, create) =>
        ifOffered('ProvisionAccount', {
          id: accountId,
          create,
          claims,
          flags: flags && { values: flags },
          issued_at: issuedAt,
        }).then((found) => found && accountIn(found)),
      addProfile: (id, profile) => change('PutProfile', { id, profile: toProfileInput(profile) }),
      updateProfile: (id, profile_id, { name, isDefault, isChild }) =>
        change('UpdateProfile', { id, profile_id, name, is_default: isDefault, is_child_profile: isChild }),
      deleteProfile: (id, profile_id) => change('DeleteProfile', { id, profile_id }),
      setPin: (id, pin) => change('SetPin', { id, pin }),
      setFlags: (id, flags, keep_only) => change('SetFlags', { id, flags, keep_only }),
      setDisabled: (id, disabled) => change('UpdateAccount', { id, disabled }),
      async remove(id) {
        await channel
          .call('DeleteAccount', { id }, { traceparent })
          .catch((error) => Promise.reject(failure('DeleteAccount', error)));
      },
    };
  }

  function directory(traceparent?: string): AccountDirectory {
    return {
      authenticate: (username, password, onSlow) =>
        channel
          .call<Found>('Authenticate', { username, password }, { traceparent, onSlow: isAbsent() ? undefined : onSlow })
          .catch((error) => notFoundOrOutage('Authenticate', error))
          .then(accountIn),
      get: (id) => (builtIn && !traceparent && id.length <= MAX_ID_LENGTH ? getTogether(id) : getOne(id, traceparent)),
      // An operator's own service need not offer gRPC health checks, but it must answer this.
      ping: async () =>
        void (await channel.call('GetAccount', { id: '0' }).catch((error) => notFoundOrOutage('GetAccount', error))),
      verifyPin: (id, pin) =>
        channel
          .call<{ valid: boolean }>('VerifyPin', { id, pin }, { traceparent })
          .catch((error) => notFoundOrOutage('VerifyPin', error))
          .then(({ valid }) => valid === true),
      builtIn: builtInCalls(traceparent),
      traced: directory,
    };
  }
  return directory();
}
