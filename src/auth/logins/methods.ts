import type { Config } from '../../config/schema.js';
import { PASSWORD_LOGIN } from '../../config/upstream.js';
import type { Client } from '../clients/client.js';
import { AuthError } from '../errors.js';

/** How the person behind a login or a session logged in: `password`, or a provider's id. */
export const methodOf = ({ loginMethod }: { loginMethod?: string }): string => loginMethod ?? PASSWORD_LOGIN;

/** The ways of logging in that the pages take, for a client or for themselves. */
export function pageLogins({ pages, providers }: Config, client?: Pick<Client, 'logins'>): string[] {
  const possible = [PASSWORD_LOGIN, ...providers.filter((one) => one.client_id && !one.staff).map(({ id }) => id)];
  return (client?.logins ?? pages.logins ?? possible).filter((method) => possible.includes(method));
}

/** Those that the pages take for any purpose. */
export function anyPageLogins(config: Config): string[] {
  return [undefined, ...config.clients].flatMap((client) => pageLogins(config, client));
}

/** `method` is unset for a service, which is not bound. */
export function requireLoginMethod({ logins }: Pick<Client, 'logins'>, method: string | undefined): void {
  if (method === undefined || !logins || logins.includes(method)) return;
  throw new AuthError('wrong_login', `This client needs a login by ${logins.join(' or ')}.`);
}
