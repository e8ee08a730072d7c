import { z } from 'zod';
import type { Problem } from '../text/problems.js';
import { DAY, name, secureUrl, whole } from './fields.js';
import { accountPrefix, PASSWORD_LOGIN, type ProviderConfig } from './upstream.js';

function isTimeZone(timeZone: string): boolean {
  try {
    return !!new Intl.DateTimeFormat('en', { timeZone });
  } catch {
    return false;
  }
}

const isPlainUrl = (url: string): boolean => /^https?:\/\/[^/?#]+(\/[\w.~-]+)*\/?$/.test(url);

export const supportConsole = z.strictObject({
  host: name.default('127.0.0.1').describe('The address that the support console listens on.'),
  port: whole(0, 65_535).default(8081).describe('The port of the support console, if the `console` key is given.'),
  url: secureUrl
    .refine(isPlainUrl, 'must have no query or fragment, and a path of letters, digits and -._~ only')
    .optional()
    .describe('Where staff open the console. A provider’s redirect URI is this and `/login/ID/callback`.'),
  logins: z.array(name).min(1).describe('How staff log in to the console: the ids of providers, or `password`.'),
  read_flags: z.array(name).default([]).describe('Staff with one of these flags may look at accounts.'),
  manage_flags: z
    .array(name)
    .default([])
    .describe('Staff with one of these flags may look, and also sign out, unlock, disable and erase.'),
  login_lifetime: whole(1, 30 * DAY)
    .default(8 * 3600)
    .describe('How long a console login by password lasts.'),
  recheck: whole(10, DAY)
    .default(300)
    .describe('How long a console login by a provider lasts, before the provider is asked for the flags again.'),
  time_zone: name
    .refine(isTimeZone, 'must be a time zone, such as Europe/Helsinki')
    .default('UTC')
    .describe('The time zone in which the console shows times.'),
});

export type ConsoleConfig = z.output<typeof supportConsole>;

/** The settings that the console's checks read, once the schema has passed them. */
interface Settings {
  console?: ConsoleConfig;
  http: { port: number };
  pages: { logins?: string[] };
  clients: { logins?: string[] }[];
  providers: ProviderConfig[];
  old_tokens: { provider?: string }[];
}

function* staffProviderProblems({ providers, pages, clients, old_tokens }: Settings): Generator<Problem> {
  const forViewers = 'names a provider with staff: true, which serves only the console';
  const isStaff = (id?: string): boolean => providers.some((one) => one.staff && one.id === id);
  if (pages.logins?.some(isStaff)) yield { path: ['pages', 'logins'], message: forViewers };
  for (const [index, { logins }] of clients.entries())
    if (logins?.some(isStaff)) yield { path: ['clients', index, 'logins'], message: forViewers };
  for (const [index, { provider }] of old_tokens.entries())
    if (isStaff(provider)) yield { path: ['old_tokens', index, 'provider'], message: forViewers };

  for (const [index, one] of providers.entries()) {
    if (!one.staff) continue;
    if (one.app_tokens) yield { path: ['providers', index, 'app_tokens'], message: 'cannot be given with staff: true' };
    const prefix = accountPrefix(one);
    if (prefix === '' || providers.some((other) => !other.staff && accountPrefix(other) === prefix)) {
      const message = 'must be a prefix that no viewer’s account has, or a viewer’s flags could open the console';
      yield { path: ['providers', index, 'account_prefix'], message };
    }
  }
}

function* doorProblems(own: ConsoleConfig, { http, providers }: Settings): Generator<Problem> {
  if (own.port !== 0 && own.port === http.port)
    yield { path: ['console', 'port'], message: 'must differ from http.port, since the console is never public' };
  if (own.read_flags.length + own.manage_flags.length === 0)
    yield { path: ['console'], message: 'needs read_flags or manage_flags, or nobody could log in' };
  if (!own.url && own.logins.some((login) => login !== PASSWORD_LOGIN))
    yield { path: ['console', 'url'], message: 'is required with a provider in logins, for its redirect URI' };
  for (const [index, login] of own.logins.entries()) {
    if (login === PASSWORD_LOGIN || providers.some(({ id, client_id }) => id === login && client_id)) continue;
    yield { path: ['console', 'logins', index], message: 'must be password or the id of a provider with a client_id' };
  }
}

export const consoleProblems = (settings: Settings): Problem[] => [
  ...staffProviderProblems(settings),
  ...(settings.console ? doorProblems(settings.console, settings) : []),
];
