import { pino } from 'pino';
import { NO_MONITOR } from '../auth/monitor.js';
import { after } from '../auth/time.js';
import { pagesAddresses } from '../config/brands.js';
import { callbackPath, publicUrl } from '../config/paths.js';
import type { Config } from '../config/schema.js';
import type { ProviderConfig } from '../config/upstream.js';
import { AccountChannel } from '../grpc/account-service/channel.js';
import { accountDirectory } from '../grpc/account-service/client.js';
import { checkKeySet } from '../jwks/check.js';
import { askJson, getJson } from '../jwks/fetch.js';
import { describeStore } from '../store/open.js';
import { messageOf } from '../text/problems.js';
import { OpenIdProvider } from '../upstream/provider.js';
import { openContext } from './context.js';
import { checkFollowing } from './follow-check.js';
import { accountsTarget, runsAccounts } from './roles.js';

export interface Reached {
  name: string;
  ok: boolean;
  detail: string;
}

function attempt(name: string, check: () => Promise<string>, advice = ''): Promise<Reached> {
  return check().then(
    (detail) => ({ name, ok: true, detail: detail + advice }),
    (error) => ({ name, ok: false, detail: messageOf(error) + advice }),
  );
}

async function checkStore(config: Config): Promise<string> {
  const { store } = await openContext(config, pino({ level: 'silent' }), Date.now);
  await store.counters.add('readiness', Date.now(), after(Date.now(), 60)).finally(store.close);
  return `${describeStore(config.store.url)} can be read and written, and secret opens its keys`;
}

async function checkAccounts(config: Config): Promise<string> {
  if (!config.accounts.target && runsAccounts(config, 'all')) return 'the built-in one, which "sofakey serve" starts';
  const target = accountsTarget(config);
  const channel = new AccountChannel(config, target, NO_MONITOR);
  await accountDirectory(channel)
    .ping()
    .finally(() => channel.close());
  return `${target} answers`;
}

async function checkKeys(url: string): Promise<string> {
  checkKeySet(await getJson(url), url);
  return `${url} has keys`;
}

async function checkTokenEndpoint(url: string): Promise<string> {
  const { status, body } = await askJson(url, {
    method: 'POST',
    body: new URLSearchParams({ grant_type: 'refresh_token' }),
  });
  if (status >= 500 || status === 404 || !body?.error)
    throw new Error(`${url} answered HTTP ${status}, and not as a token endpoint does`);
  return `${url} answers`;
}

/** The URLs at which people log in through a provider. */
function loginSites(config: Config, { id, staff }: ProviderConfig): string[] {
  const forViewers = staff ? [] : pagesAddresses(config).map(({ url }) => url);
  const { url, logins } = config.console ?? {};
  return url && logins?.includes(id) ? [...forViewers, url] : forViewers;
}

/** Reaches all that a server with this config would lean on. */
export function checkConnections(config: Config): Promise<Reached[]> {
  return Promise.all([
    attempt('store', () => checkStore(config)),
    attempt('account service', () => checkAccounts(config)),
    ...config.providers.map((settings) => {
      const uris = loginSites(config, settings).map((url) => publicUrl(url, callbackPath(settings.id)));
      const redirectUri = uris[0] ?? publicUrl(config.issuer, callbackPath(settings.id));
      const check = () => new OpenIdProvider(settings).check(redirectUri).then(() => settings.issuer);
      return attempt(
        `provider ${settings.id}`,
        check,
        settings.client_id && uris.map((uri) => `\n       Register this redirect URI there: ${uri}`).join(''),
      );
    }),
    ...config.providers.flatMap((settings) => {
      const { id, follow } = settings;
      return follow ? attempt(`following ${id}`, () => checkFollowing(settings, follow)) : [];
    }),
    ...config.old_tokens.flatMap(({ token_url, jwt }, index) => {
      const url = token_url ?? jwt?.jwks_uri;
      return url ? attempt(`old_tokens[${index}]`, () => (token_url ? checkTokenEndpoint : checkKeys)(url)) : [];
    }),
    ...config.clients.flatMap(({ client_id, jwks_uri }) =>
      jwks_uri ? attempt(`client ${client_id}`, () => checkKeys(jwks_uri)) : [],
    ),
  ]);
}
