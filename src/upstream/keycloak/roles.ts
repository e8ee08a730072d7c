import { z } from 'zod';
import type { ForeignClaims } from '../../auth/foreign/claims.js';
import type { ProviderConfig } from '../../config/upstream.js';
import type { AdminApi } from './admin.js';
import { userPath } from './user.js';

export const REALM_ROLES = 'realm_access.roles';

/** Finds what a login would give as `flags_claim`. */
export class Roles {
  #clientUuid?: string;

  constructor(
    private readonly api: AdminApi,
    private readonly settings: ProviderConfig,
  ) {}

  /** Claims that hold it. */
  async claimsOf(userId: string): Promise<ForeignClaims> {
    const { flags_claim } = this.settings;
    if (!flags_claim) return {};
    if (flags_claim !== REALM_ROLES) return this.#exampleToken(userId);
    const path = `${userPath(userId)}/role-mappings/realm/composite`;
    const roles = await this.api.get(path, z.array(z.object({ name: z.string() })));
    return { realm_access: { roles: roles.map(({ name }) => name) } };
  }

  /** Only Keycloak knows what its mappers make of groups, attributes and clients' roles. This takes `view-clients`. */
  async #exampleToken(userId: string): Promise<ForeignClaims> {
    const { client_id = '', scopes } = this.settings;
    try {
      const clients = z.array(z.object({ id: z.string() })).min(1);
      this.#clientUuid ??= (
        await this.api.get(`/clients?${new URLSearchParams({ clientId: client_id })}`, clients)
      )[0]?.id;
      const query = new URLSearchParams({ userId, scope: scopes.join(' ') });
      const path = `/clients/${this.#clientUuid}/evaluate-scopes/generate-example-access-token?${query}`;
      return await this.api.get(path, z.looseObject({ iss: z.string() }));
    } catch (error) {
      // The client may have been made anew.
      this.#clientUuid = undefined;
      throw error;
    }
  }
}
