import { claimAt } from '../foreign/claims.js';
import type { OldTokenRecord } from '../tables/old-tokens.js';
import type { OldAnswer, OldTokenContext, OldTokenSource } from './source.js';

const PURPOSE = 'old token answer';

/** A source's answer, as it is stored until its session is open. */
export interface KeptAnswer extends OldAnswer {
  /** The source's `token_url`, or its issuer. */
  source: string;
  /** The old server's newest refresh token, with which it can be asked again. */
  successor?: string;
  /** It has all that the old server's tokens said. Without this, a claim that is missing is worth asking for again. */
  whole?: boolean;
}

export const sourceName = ({ settings }: OldTokenSource): string => settings.token_url ?? settings.jwt?.issuer ?? '';

export const sealAnswer = ({ keys }: OldTokenContext, id: string, answer: KeptAnswer): string =>
  keys.seal(PURPOSE, id, answer);

export const openAnswer = ({ keys }: OldTokenContext, { id, answer = '' }: OldTokenRecord): KeptAnswer | undefined =>
  keys.unseal(PURPOSE, id, answer);

/** For an answer that may wait long for its account: these claims and what its session needs, with no name or email. */
export function withoutNames({ source, successor, claims }: KeptAnswer, needed: string[]): KeptAnswer {
  const names = [...needed, 'scope', 'scp', 'profile_id', 'stb_serial_no', 'auth_time', 'iat', 'client_id', 'azp'];
  return { source, successor, claims: Object.fromEntries(names.map((name) => [name, claimAt(claims, name)])) };
}
