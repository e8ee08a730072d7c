import type { Prospect } from '../../auth/device/prospect.js';
import type { AuthError } from '../../auth/errors.js';
import type { Viewer } from '../../auth/logins/browser.js';
import { displayName } from '../../auth/people/account.js';
import type { Places } from '../../auth/sessions/cap.js';
import { PATHS } from '../../config/paths.js';
import type { Context } from '../route.js';
import { type DeviceRow, deviceRows } from './devices.js';
import type { Flow, Site } from './site.js';

/** What the consent page says of the household's plan. */
export interface PlanView {
  places?: Places;
  replace?: { devices: DeviceRow[]; chosen?: string };
  /** The viewer's provider. A plan that was bought just now shows in the flags of a new login there. */
  provider?: string;
}

export function planView(site: Site, ctx: Context, { account, login }: Viewer, prospect: Prospect): PlanView {
  const { places, replaceable, oldest } = prospect;
  if (!places) return { provider: login.loginMethod };
  // The TV that has been off the longest is the likeliest to be gone.
  const idleFirst = oldest ? replaceable : replaceable.toSorted((one, other) => one.lastSeenAt - other.lastSeenAt);
  // They are named among all the boxes, so that twins have the numbers that they have in the household's list.
  const rows = deviceRows(ctx, site.language(ctx), account, places.boxes);
  const devices = idleFirst.flatMap((box) => rows.filter(({ id }) => id === box.id));
  return {
    places: places.replacesOwn || places.allowed === null ? undefined : places,
    replace: devices.length > 0 ? { devices, chosen: oldest?.id } : undefined,
    provider: login.loginMethod,
  };
}

/** `subscription_required` or `device_limit`, with the ways on from it. The code stays pending meanwhile. */
export function showPlanRefusal(site: Site, ctx: Context, flow: Flow, viewer: Viewer, refusal: AuthError): void {
  const freeUrl = refusal.kind === 'device_limit' && site.link(ctx, PATHS.account, flow.hidden);
  const data = { flow, freeUrl, provider: viewer.login.loginMethod, username: displayName(viewer.account) };
  site.show(ctx, 'plan', data, refusal);
}
