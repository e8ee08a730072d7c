import type { RefreshState, Session } from '../tables/sessions.js';
import { refreshDeadline } from '../tables/sessions.js';
import { after } from '../time.js';

const MAX_ROTATIONS = 32;

interface RefreshTokenRef {
  jti: string;
  gen: number;
  exp: number;
}

/**
 * The token last used stays good, and so do all its successors, until one of those is used.
 *
 * A successor is known by its generation alone, since only the token last used can give one. A generation further
 * ahead can only mean that the store was restored from a backup, and is good too.
 */
export function refreshTokenStatus(
  state: Session,
  token: RefreshTokenRef,
  now: number,
): 'good' | 'expired' | 'late' | 'stolen' {
  if (refreshDeadline(state) <= now) return 'expired';
  // Even past its own `exp`: it may have been used in its last seconds, and the reply lost.
  if (token.jti === state.tokenId) return 'good';
  if (token.gen > state.generation) return token.exp * 1000 > now ? 'good' : 'expired';
  // A rotation makes stale the parent of the token that was used, and that token's siblings.
  const recent = state.rotations.find((rotation) => rotation.graceEnd > now);
  return recent && (token.gen >= recent.generation || token.jti === recent.parentId) ? 'late' : 'stolen';
}

/** The state once a good token is used. `window` is `refresh_retry_window`. */
export function afterUse(state: RefreshState, token: RefreshTokenRef, now: number, window: number): RefreshState {
  const { generation, tokenId } = state;
  const rotations = state.rotations.filter((rotation) => rotation.graceEnd > now);
  if (token.jti === tokenId) return { generation, tokenId, rotations };
  rotations.push({ generation: token.gen, parentId: tokenId, graceEnd: after(now, window) });
  // The oldest speaks for all after it while it lasts, so a box that spins loses the second oldest.
  if (rotations.length > MAX_ROTATIONS) rotations.splice(1, 1);
  return { generation: token.gen, tokenId: token.jti, rotations };
}
