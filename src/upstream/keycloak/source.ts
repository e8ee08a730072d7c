import { z } from 'zod';
import type { Answer, Change, PeopleSource, Person } from '../../auth/follow/source.js';
import type { ProviderConfig } from '../../config/upstream.js';
import { AdminApi } from './admin.js';
import { EventLogs } from './events.js';
import { Roles } from './roles.js';
import { setupFaults } from './setup.js';
import { standingOf } from './standing.js';
import { claimsOf, findUser, type User, userPath } from './user.js';

const credentials = z.array(z.object({ type: z.string().nullish(), createdDate: z.number().nullish() }));

/** The user federation of someone of whom Keycloak keeps no copy. Their id is `f:FEDERATION:NAME`. */
const federationOf = (id: string): string | undefined => /^f:([^:]+):/.exec(id)?.[1];

/** Keycloak's admin API, as what following needs. */
export class KeycloakSource implements PeopleSource {
  readonly #api: AdminApi;
  readonly #roles: Roles;
  readonly #logs: EventLogs;
  /** For each such federation, the last people who were found in it. */
  readonly #witnesses = new Map<string, string[]>();

  constructor(private readonly settings: ProviderConfig) {
    this.#api = new AdminApi(settings);
    this.#roles = new Roles(this.#api, settings);
    this.#logs = new EventLogs(this.#api);
  }

  async ask(subject: string): Promise<Answer> {
    const user = await findUser(this.#api, subject);
    const federation = federationOf(subject);
    if (federation) {
      const others = (this.#witnesses.get(federation) ?? []).filter((id) => id !== subject);
      if (user) this.#witnesses.set(federation, [subject, ...others].slice(0, 3));
      else await this.#requireAny(others);
    }
    return { realm: await this.#api.serviceAccountId(), person: user && (await this.#personOf(user)) };
  }

  changes(since: number, isKnown: (change: Change) => boolean): Promise<Change[]> {
    return this.#logs.changes(since, isKnown);
  }

  faults(): Promise<string[]> {
    return setupFaults(this.#api, this.settings);
  }

  /** Everyone is "not found" in a federation that is switched off, or that looks in the wrong place. */
  async #requireAny(ids: string[]): Promise<void> {
    for (const id of ids) if (await findUser(this.#api, id)) return;
    throw new Error('the user is missing, but so far nobody else has been found in their user federation');
  }

  async #passwordAt({ id, federationLink }: User): Promise<Person['passwordAt']> {
    const listed = await this.#api.get(`${userPath(id)}/credentials`, credentials);
    const password = listed.find(({ type }) => type === 'password');
    if (password?.createdDate && password.createdDate > 0) return password.createdDate;
    return password || federationLink ? 'untold' : undefined;
  }

  async #personOf(user: User): Promise<Person> {
    const standing = await standingOf(this.#api, user);
    const [passwordAt, roles] = await Promise.all([
      this.#passwordAt(user),
      // Roles that cannot be read must not hold up a sign-out.
      standing === 'disabled' ? undefined : this.#roles.claimsOf(user.id).catch((error: Error) => error),
    ]);
    const partial = roles === undefined || roles instanceof Error;
    return {
      standing,
      passwordAt,
      createdAt: user.createdTimestamp ?? undefined,
      signedOutAt: user.notBefore ? user.notBefore * 1000 + 999 : undefined,
      claims: { ...claimsOf(user), ...(!partial && roles) },
      partial,
      doubt: roles instanceof Error ? roles.message : undefined,
    };
  }
}
