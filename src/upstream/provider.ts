import { DEADLINE_MS, withDeadline } from '../auth/deadline.js';
import { AuthError, unavailable } from '../auth/errors.js';
import type { ForeignClaims } from '../auth/foreign/claims.js';
import type { ForeignKeys } from '../auth/foreign/jwt.js';
import type { LoginAttempt, Provider, ProviderWord } from '../auth/identity/provider.js';
import type { Dead, Verdict } from '../auth/verdict.js';
import type { ProviderConfig } from '../config/upstream.js';
import { checkKeySet } from '../jwks/check.js';
import { getJson } from '../jwks/fetch.js';
import { Discovery } from './discovery.js';
import { foreignKeys, verifyUnderRules } from './foreign-jwt.js';

/** Loaded at the first login, so that a deployment with no provider does not pay for it. */
const codeFlow = () => import('./code-flow.js');
const passwordGrant = () => import('./password-grant.js');

export class OpenIdProvider implements Provider {
  readonly signalKeys: ForeignKeys;
  readonly #discovery: Discovery;
  readonly #keys: ForeignKeys;

  constructor(readonly settings: ProviderConfig) {
    this.#discovery = new Discovery(settings);
    this.#keys = foreignKeys(settings.shared_secret, () => this.#fetchKeys());
    const url = settings.signals?.jwks_uri;
    this.signalKeys = url ? foreignKeys(undefined, () => getJson(url)) : this.#keys;
  }

  issues(issuer: unknown): boolean {
    // Google writes its own both ways.
    return (
      issuer === this.settings.issuer ||
      (issuer === 'accounts.google.com' && this.settings.issuer === `https://${issuer}`)
    );
  }

  verifyAppToken(token: string, now: number): Promise<Verdict<{ claims: ForeignClaims }>> {
    const verifying = verifyUnderRules(token, this.#keys, this.settings.app_tokens ?? {}, 'access', now);
    return withDeadline(verifying, `provider ${this.settings.id}`, DEADLINE_MS + 500);
  }

  loginUrl(attempt: LoginAttempt): Promise<string> {
    return this.#orOutage(async () => {
      const [{ authorizationUrl }, metadata] = await Promise.all([codeFlow(), this.#discovery.current()]);
      return authorizationUrl(metadata, this.settings, attempt);
    });
  }

  finishLogin(answer: URLSearchParams, attempt: LoginAttempt): Promise<ProviderWord | Dead> {
    return this.#orOutage(async () =>
      (await codeFlow()).redeemCode(await this.#discovery.any(), this.settings, this.#keys, answer, attempt),
    );
  }

  checkPassword(username: string, password: string): Promise<ProviderWord | Dead> {
    return this.#orOutage(async () =>
      (await passwordGrant()).redeemPassword(await this.#discovery.any(), this.settings, this.#keys, {
        username,
        password,
      }),
    );
  }

  /** Tries all that it will need of the provider, and throws what is wrong. */
  async check(redirectUri: string): Promise<void> {
    const { settings } = this;
    if (!settings.shared_secret) checkKeySet(await this.#fetchKeys(), 'it');
    if (!settings.client_id) return;
    const fault = await (await codeFlow()).credentialsFault(await this.#discovery.any(), settings, redirectUri);
    if (fault) throw new Error(fault);
    const refusal =
      settings.password_grant &&
      (await (await passwordGrant()).passwordGrantFault(await this.#discovery.any(), settings));
    if (refusal) throw new Error(refusal);
  }

  async #fetchKeys(): Promise<unknown> {
    const wasKnown = this.#discovery.known;
    try {
      const url = this.settings.jwks_uri ?? String((await this.#discovery.any()).jwks_uri);
      return await getJson(url, this.settings.timeout * 1000);
    } catch (error) {
      // The keys may have moved. The next fetch will know where.
      if (wasKnown) this.#discovery.current().catch(() => {});
      throw error;
    }
  }

  #orOutage<Result>(work: () => Promise<Result>): Promise<Result> {
    return work().catch((error) =>
      Promise.reject(error instanceof AuthError ? error : unavailable(`provider ${this.settings.id}`, error)),
    );
  }
}
