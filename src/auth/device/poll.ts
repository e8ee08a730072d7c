import { authenticateClient, type ClientCredentials, isBasic } from '../clients/authenticate.js';
import { type Client, requireGrant } from '../clients/client.js';
import { checkProof } from '../dpop/binding.js';
import { AuthError, asAuthError, ERRORS } from '../errors.js';
import { checkVerifier } from '../pkce.js';
import type { DeviceState } from '../tables/devices.js';
import type { IssuedTokens } from '../tokens/issue.js';
import type { DeviceContext } from './context.js';
import type { HoldEnd } from './holds.js';
import { type Redemption, redeemDevice } from './redeem.js';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

/** A request to hold the poll. */
export interface Wait {
  seconds: number;
  /** Calls the listener when the caller hangs up, and perhaps after the answer too. */
  onLeave(listener: () => void): void;
  onHeld(): void;
}

export interface PollRequest extends Redemption {
  clientCredentials: ClientCredentials;
  deviceCode: string;
  verifier?: string;
  wait?: Wait;
}

/** By far the commonest answers, so they are values and not exceptions. */
export interface NotYet {
  notYet: 'authorization_pending' | 'slow_down';
  retryAfter: number;
}

export type PollAnswer = IssuedTokens | NotYet;

/** An answer that comes later. It is handed back, not awaited, so that no call stack is kept alive for it. */
export interface Held {
  held: Promise<PollAnswer>;
}

/** The record's state, if it is the caller's to see. */
function own(state: DeviceState | undefined, client: Client, verifier: string | undefined): DeviceState {
  if (state?.clientId !== client.id) throw new AuthError('unknown_device_code');
  checkVerifier(state.challenge, verifier);
  return state;
}

/** Counts the answer for the metrics. */
async function counted<Answer extends PollAnswer | Held>(
  context: DeviceContext,
  answering: Promise<Answer>,
): Promise<Answer> {
  try {
    const answer = await answering;
    if (!('held' in answer)) context.monitor.poll('notYet' in answer ? answer.notYet : 'tokens');
    return answer;
  } catch (error) {
    const { kind } = asAuthError(error);
    if (kind !== 'use_dpop_nonce') context.monitor.poll(ERRORS[kind].reason);
    throw error;
  }
}

const pending = ({ interval }: DeviceState): NotYet => ({ notYet: 'authorization_pending', retryAfter: interval });

async function afterHold(
  context: DeviceContext,
  id: string,
  state: DeviceState,
  request: PollRequest,
  end: HoldEnd,
): Promise<PollAnswer> {
  if (end === 'dropped') return pending(state);
  context.pacing.forget(id);
  if (end === 'over' && state.expiresAt > context.now()) return pending(state);
  // The config may have been reloaded meanwhile.
  const client = context.clients.get(state.clientId);
  if (!client) throw new AuthError('invalid_client');
  return redeemDevice(context, client, id, request);
}

async function answer(context: DeviceContext, request: PollRequest): Promise<PollAnswer | Held> {
  const { clientCredentials, verifier, wait } = request;
  const client = await authenticateClient(context, clientCredentials);
  requireGrant(client, 'device_code');
  if (client.dpop !== 'off') await checkProof(context, client, request.proof);
  const id = context.keys.hashRandom('device code', request.deviceCode);
  const state = own(await context.store.devices.peek(id), client, verifier);
  const now = context.now();
  if (state.status !== 'pending' || state.expiresAt <= now) return redeemDevice(context, client, id, request);

  const delay = context.pacing.delay(id, state.interval, isBasic(clientCredentials.authorization), now);
  if (delay > 0) return { notYet: 'slow_down', retryAfter: delay };
  if (!wait || request.isGone()) return pending(state);
  // A timer may fire a little early, and the code must have expired by then.
  const hold = context.holds.hold(id, Math.min(wait.seconds * 1000, state.expiresAt - now + 10), wait.onLeave);
  if (!hold) return pending(state);
  wait.onHeld();
  return { held: hold.then((end) => counted(context, afterHold(context, id, state, request, end))) };
}

/** RFC 8628 3.4 and 3.5. A pending poll costs one indexed read: no write, no account call, and no signature but a DPoP proof's. */
export function pollDevice(context: DeviceContext, request: PollRequest): Promise<PollAnswer | Held> {
  return counted(context, answer(context, request));
}
