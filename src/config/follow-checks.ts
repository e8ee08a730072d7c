import type { Problem } from '../text/problems.js';
import { realmOf } from './follow.js';
import type { View } from './view.js';

export function* followProblems({ providers }: View): Generator<Problem> {
  for (const [index, one] of providers.entries()) {
    const at = (...keys: PropertyKey[]): PropertyKey[] => ['providers', index, ...keys];
    if (one?.password_grant && !one.client_id)
      yield { path: at('client_id'), message: 'is required with password_grant' };
    if (!one?.follow) continue;
    for (const key of ['client_id', 'client_secret'] as const) {
      if (!one[key])
        yield { path: at(key), message: 'is required with follow, which asks as that client’s service account' };
    }
    if ((one.subject_claim?.trim() ?? 'sub') !== 'sub')
      yield { path: at('subject_claim'), message: 'must be sub with follow, since the provider is asked by that id' };
    const { url } = one.follow;
    const given = url ?? one.issuer;
    if (given && !realmOf(given))
      yield {
        path: url ? at('follow', 'url') : at('issuer'),
        message: 'must end in /realms/NAME, to be followed as Keycloak',
      };
  }
}
