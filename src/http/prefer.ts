import type { Wait } from '../auth/device/poll.js';
import type { Context } from './route.js';

const MAX_WAIT = 30;

export const PREFER_HEADER: Record<string, string> = {
  Prefer: `\`wait=N\` holds a device's poll until the decision, for up to N seconds (at most ${MAX_WAIT}).`,
};

/** `Prefer: wait=N` (RFC 7240 4.3). One that makes no sense is ignored, as a preference may be. */
export function waitPreference(ctx: Context): Wait | undefined {
  const { prefer } = ctx.req.headers;
  if (!prefer) return undefined;
  const seconds = Math.min(Number(/(?:^|,)\s*wait\s*=\s*"?(\d+)/i.exec(String(prefer))?.[1] ?? 0), MAX_WAIT);
  if (seconds < 1) return undefined;
  return {
    seconds,
    onLeave: (listener) => ctx.res.once('close', listener),
    onHeld: () => ctx.set('Preference-Applied', `wait=${seconds}`),
  };
}
