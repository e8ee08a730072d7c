import type { PeopleSource } from '../auth/follow/source.js';
import type { FollowConfig } from '../config/follow.js';
import type { ProviderConfig } from '../config/upstream.js';
import { KeycloakSource } from './keycloak/source.js';

const SOURCES: Record<FollowConfig['api'], new (settings: ProviderConfig) => PeopleSource> = {
  keycloak: KeycloakSource,
};

export const peopleSource = (settings: ProviderConfig, { api }: FollowConfig): PeopleSource =>
  new SOURCES[api](settings);
