import { z } from 'zod';
import type { Client } from '../../auth/clients/client.js';
import type { Account } from '../../auth/people/account.js';
import { displayName } from '../../auth/people/account.js';
import { defaultProfile } from '../../auth/people/profiles.js';
import type { Context } from '../route.js';
import type { PlanView } from './plans.js';
import type { Flow, Site } from './site.js';

export const decisionForm = z.object({
  decision: z.enum(['approve', 'deny']),
  user_profile_id: z.string().optional(),
  replace_session_id: z.string().optional(),
  sign_out_after: z
    .string()
    .regex(/^\d{1,9}$/, 'must be a number of seconds')
    .transform(Number)
    .optional(),
});

interface Consent {
  flow: Flow;
  client: Client;
  account: Account;
  scopes: string[];
  /** For a box; unset for an app's own sign-in. */
  device?: { name?: string; code: string; asked: string; elsewhere: boolean };
  plan?: PlanView;
}

export function showConsent(site: Site, ctx: Context, consent: Consent): void {
  const { flow, client, account, scopes, device, plan } = consent;
  const language = site.language(ctx);
  site.show(ctx, 'consent', {
    ...plan,
    flow,
    device,
    app: client.name,
    visit: device &&
      client.device.visit_lifetime > 0 && {
        seconds: client.device.visit_lifetime,
        when: language.within(client.device.visit_lifetime),
      },
    username: displayName(account),
    profiles: account.profiles,
    chosen: defaultProfile(account).id,
    scopes: scopes.map((scope) =>
      language.has(`scope.${scope}`) ? language.say(`scope.${scope}`) : language.say('consent.other_scope', { scope }),
    ),
  });
}
