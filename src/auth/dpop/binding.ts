import type { ClientCredentials } from '../clients/authenticate.js';
import type { Client } from '../clients/client.js';
import { unverified } from '../foreign/claims.js';
import { awaitsOldToken, type Session } from '../tables/sessions.js';
import type { NonceContext } from './nonce.js';
import { invalidProof, type Proof, type ProofContext } from './proof.js';

// Which requests need a DPoP proof. With `dpop: off` the header is never read, even for a session that is bound.

/** The proof that a new session is to be bound by, if any. */
function proofFor({ dpop }: Client, proof: Proof | undefined): Proof | undefined {
  if (dpop === 'required' && !proof) throw invalidProof('this client must send one');
  return dpop === 'off' ? undefined : proof;
}

/** Call it before a sign-in counts, asks or spends anything, so that a nonce challenge costs the box nothing. */
export async function checkProof(context: NonceContext, client: Client, proof: Proof | undefined): Promise<void> {
  await proofFor(client, proof)?.key(context);
}

/** A client's own assertion works once, so its challenge comes even before the client is authenticated. */
export function challengeEarly(
  context: NonceContext & { clients: ReadonlyMap<string, Client> },
  { assertion }: ClientCredentials,
  proof: Proof,
): void {
  const client = assertion && context.clients.get(String(unverified(assertion)?.payload.sub));
  if (client && client.dpop !== 'off') proof.requireFresh(context);
}

/** A new session's `dpopKey`. */
export async function newBinding(
  context: ProofContext,
  client: Client,
  proof: Proof | undefined,
): Promise<string | undefined> {
  return proofFor(client, proof)?.spend(context);
}

/**
 * A box that moves in gets its first refresh token of ours by a refresh, whose proof then binds the session. It is
 * signed in already, and may be one that cannot be patched, so it is let in without a proof too.
 */
export async function lateBinding(
  context: ProofContext,
  client: Client,
  session: Session,
  proof: Proof,
): Promise<Pick<Session, 'dpopKey'>> {
  return awaitsOldToken(session) && client.dpop !== 'off' ? { dpopKey: await proof.spend(context) } : {};
}

/** Refuses a request for a bound session or code unless it proves that key. An unbound one stays as it is. */
export async function requireBinding(
  context: ProofContext,
  client: Client,
  { dpopKey }: Pick<Session, 'dpopKey'>,
  proof: Proof | undefined,
): Promise<void> {
  if (!dpopKey || client.dpop === 'off') return;
  if (!proof) throw invalidProof('the grant is bound to a key, and the request has no proof');
  if ((await proof.key(context)) !== dpopKey) throw invalidProof('its key is not the one that the grant is bound to');
  await proof.spend(context);
}
