import type { z } from 'zod';
import { nameAt, unverified } from '../../auth/foreign/claims.js';
import { realmOf } from '../../config/follow.js';
import type { ProviderConfig } from '../../config/upstream.js';
import { askJson, type JsonReply } from '../../jwks/fetch.js';

const TIMEOUT_MS = 5000;
/** However many checks need a token, a refusal or an outage is met once in this time. */
const COOLDOWN_MS = 1000;

/** Keycloak answered, but not with what was asked for. */
export class AdminError extends Error {
  readonly status: number;
  /** Its own words, such as `User not found`. */
  readonly said: string;

  constructor(url: string, { status, body }: JsonReply) {
    const said = [body?.error, body?.error_description].filter((text) => typeof text === 'string').join(': ');
    super(`${url} answered HTTP ${status} ${said.slice(0, 200)}`.trim());
    this.status = status;
    this.said = said;
  }
}

interface Login {
  token: string;
  /** The service account's own id. */
  subject: string;
}

/** One realm's admin API, read as the service account of the provider's client. */
export class AdminApi {
  readonly #tokenUrl: string;
  readonly #base: string;
  #login?: Promise<Login>;
  #renewAt = 0;

  constructor(private readonly settings: ProviderConfig) {
    const { server, realm } = realmOf(settings.follow?.url ?? settings.issuer) ?? {};
    this.#tokenUrl = `${server}/realms/${realm}/protocol/openid-connect/token`;
    this.#base = `${server}/admin/realms/${realm}`;
  }

  /** Differs in a realm that was made anew under the same name, and stays the same through a backup. */
  async serviceAccountId(): Promise<string> {
    return (await this.#loggedIn()).subject;
  }

  async get<Value>(path: string, schema: z.ZodType<Value>): Promise<Value> {
    const url = this.#base + path;
    const ask = async (login: Promise<Login>): Promise<JsonReply> =>
      askJson(url, { headers: { Authorization: `Bearer ${(await login).token}` } }, TIMEOUT_MS);
    const first = this.#loggedIn();
    let reply = await ask(first);
    // The token has been revoked, or the realm's keys have changed.
    if (reply.status === 401) {
      if (this.#login === first) this.#renewAt = 0;
      reply = await ask(this.#loggedIn());
    }
    const name = url.replace(/\?.*/, '');
    if (reply.status !== 200) throw new AdminError(name, reply);
    const parsed = schema.safeParse(reply.json);
    if (!parsed.success) throw new Error(`${name} gave an answer that is not understood`);
    return parsed.data;
  }

  #loggedIn(): Promise<Login> {
    if (!this.#login || performance.now() >= this.#renewAt) {
      this.#renewAt = Number.POSITIVE_INFINITY;
      this.#login = this.#logIn();
    }
    return this.#login;
  }

  async #logIn(): Promise<Login> {
    const { client_id = '', client_secret = '', issuer } = this.settings;
    let lasts = COOLDOWN_MS;
    try {
      const body = new URLSearchParams({ grant_type: 'client_credentials', client_id, client_secret });
      const reply = await askJson(this.#tokenUrl, { method: 'POST', body }, TIMEOUT_MS);
      const { access_token: token, expires_in } = reply.body ?? {};
      if (reply.status !== 200 || typeof token !== 'string') throw new AdminError(this.#tokenUrl, reply);
      const claims = unverified(token)?.payload ?? {};
      // Keycloak writes the host that it was reached at, unless it has a fixed one, so only the realm must match.
      if (realmOf(String(claims.iss))?.realm !== realmOf(issuer)?.realm)
        throw new Error(`${this.#tokenUrl} is another realm than that of the issuer, ${issuer}`);
      lasts = Math.max(lasts, (Number(expires_in) || 60) * 800);
      return { token, subject: nameAt(claims, 'sub') ?? client_id };
    } finally {
      this.#renewAt = performance.now() + lasts;
    }
  }
}
