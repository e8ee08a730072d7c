import type { z } from 'zod';
import { problemsOf, sentence } from '../../../text/problems.js';
import type { JsonItem } from '../json-stream.js';
import type { ReadOptions } from '../options.js';
import { type Person, toRow } from '../person.js';
import type { Entry, Skipped } from '../row.js';
import { Spool } from '../spool.js';
import { Realm, realmSettings, roleNames } from './realm.js';
import { keycloakUser, personOf } from './user.js';

export const USER_LISTS: string[] = ['users', 'federatedUsers'];

const USER_MARKS = ['createdTimestamp', 'emailVerified', 'credentials', 'requiredActions', 'realmRoles', 'totp'];
const OUR_MARKS = [
  'password',
  'password_hash',
  'password_login',
  'aliases',
  'pin',
  'disabled',
  'flags',
  'claims',
  'profiles',
];
const NO_REALM = new Realm();

interface Member {
  person: Person;
  /** Unset if the export does not list them. */
  grants?: { roles: string[]; groups: string[] };
}

/** `part` counts the realm objects before the one that the user is in. The admin API's users are in none. */
type Waiting = (Member | Skipped) & { part?: number };

const hasAny = (value: unknown, keys: string[]): boolean =>
  typeof value === 'object' && value !== null && keys.some((key) => key in value);

const isRealm = (value: unknown): boolean => hasAny(value, ['realm', ...USER_LISTS]) && !hasAny(value, ['username']);

const problems = (schema: z.ZodType, { line, value }: JsonItem, whole: string): Entry[] =>
  problemsOf(schema, value).map((one) => ({ line, message: sentence(one, whole) }));

/** Gathers users, and gives their rows at the end, since a realm's name, roles and groups may come after them. */
export class KeycloakExport {
  readonly #waiting = new Spool<Waiting>();
  /** The realm's name, for each realm object. A folder has many for one realm. */
  readonly #parts: string[] = [];
  readonly #realms = new Map<string, Realm>();

  #hasProblems = false;

  constructor(private readonly options: ReadOptions) {}

  owns({ value, list }: JsonItem): boolean {
    if (list || isRealm(value)) return true;
    return hasAny(value, ['enabled']) && hasAny(value, USER_MARKS) && !hasAny(value, OUR_MARKS);
  }

  take(item: JsonItem): Entry[] {
    const entries = !item.list && isRealm(item.value) ? this.#takeRealm(item) : this.#takeUser(item);
    this.#hasProblems ||= entries.some((entry) => 'message' in entry);
    return entries;
  }

  #takeRealm(item: JsonItem): Entry[] {
    const settings = realmSettings.safeParse(item.value).data;
    const name = settings?.realm ?? '';
    this.#parts.push(name);
    if (!settings) return problems(realmSettings, item, 'the realm');
    const { roles, groups, loginWithEmailAllowed } = settings;
    if (roles || groups || typeof loginWithEmailAllowed === 'boolean') this.#realms.set(name, new Realm(settings));
    return [];
  }

  #takeUser(item: JsonItem): Entry[] {
    const { line, value, list } = item;
    const part = list ? this.#parts.length : undefined;
    if (list === 'federatedUsers') {
      const name = String((value as { id?: unknown } | null)?.id);
      return this.#wait({ part, name, reason: 'not imported: kept in a user federation, such as LDAP' });
    }
    if (hasAny(value, OUR_MARKS)) {
      return [
        { line, message: 'users is for Keycloak’s users. Put other accounts in an array, with nothing round it' },
      ];
    }
    const user = keycloakUser.safeParse(value).data;
    if (!user) return problems(keycloakUser, item, 'the user');
    const { username, realmRoles, clientRoles, groups, serviceAccountClientId } = user;
    if (serviceAccountClientId) return this.#wait({ part, name: username, reason: 'not imported: a service account' });
    const listed = realmRoles || clientRoles || groups;
    const grants = listed ? { roles: roleNames(realmRoles, clientRoles), groups: groups ?? [] } : undefined;
    return this.#wait({ part, person: personOf(user, line), grants });
  }

  #wait(waiting: Waiting): Entry[] {
    this.#waiting.add(waiting);
    return this.#waiting.size % 1000 === 0 ? [{ read: this.#waiting.size }] : [];
  }

  /** A deployment is one realm. `master` holds Keycloak's administrators. */
  #chosenRealm(): string | undefined {
    const all = [...new Set(this.#parts)].filter(Boolean);
    const { realm } = this.options;
    const candidates = all.filter((name) => (realm ? name === realm : name !== 'master' || all.length === 1));
    if (all.length === 0 || candidates.length === 1) return candidates[0];
    throw new Error(`the export holds the realms ${all.join(', ')}. Name one of them with --realm`);
  }

  *rows(): Generator<Entry> {
    const chosen = this.#chosenRealm();
    let people = 0;
    for (const waiting of this.#waiting) {
      const realmName = this.#parts[waiting.part ?? -1];
      if (realmName && realmName !== chosen) {
        const name = 'person' in waiting ? waiting.person.username : waiting.name;
        yield { name, reason: `not imported: in the realm ${realmName}` };
      } else if ('person' in waiting) {
        people++;
        yield this.#rowOf(waiting, this.#realms.get(chosen ?? '') ?? NO_REALM);
      } else yield { name: waiting.name, reason: waiting.reason };
    }
    if (people === 0 && this.#parts.length > 0 && !this.#hasProblems) {
      throw new Error(
        'the realm has no users in this export. Name the whole folder that kc.sh export wrote: the admin console leaves users out',
      );
    }
  }

  #rowOf({ person, grants }: Member, realm: Realm): Entry {
    const { flags, whole = true } = grants ? realm.flagsOf(grants.roles, grants.groups) : {};
    if (!whole) person.leftOut.push('roles from groups or composite roles: the export does not define them');
    person.flags = flags;
    // Keycloak's default.
    person.logsInByEmail = realm.settings.loginWithEmailAllowed ?? true;
    // Keycloak may stay on as the provider, and enable the person again.
    return { ...toRow(person, this.options), disabledBy: 'provider' };
  }

  close(): void {
    this.#waiting.close();
  }
}
