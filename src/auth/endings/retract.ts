import { type EndingContext, endAccess, SYSTEM } from './end.js';

/**
 * For an approval that an ending came too early to see, or to see the session of. The code may be being collected at
 * this very moment, so its session is looked for afterwards.
 */
export async function retract(
  context: EndingContext,
  table: 'devices' | 'codes',
  id: string,
  sessionId: string,
): Promise<void> {
  await context.store[table].withdraw(id);
  const session = await context.store.sessions.find(sessionId);
  if (session) await endAccess(context, { event: 'device', session, reason: 'signed_out', by: SYSTEM });
}
