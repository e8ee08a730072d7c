import { once } from 'node:events';
import { type handleServerStreamingCall, Metadata } from '@grpc/grpc-js';
import type { Logger } from 'pino';
import { unavailable } from '../../auth/errors.js';
import type { SessionFeed } from '../../auth/sessions/feeds.js';
import type { Session } from '../../auth/tables/sessions.js';
import { authorizationOf, toStatus } from '../transport/calls.js';

/** The stream never ends well: at a stop or an outage it is UNAVAILABLE, so that the caller resumes from its cursor. */
export function sessionStream<Item extends Session>(
  log: Logger,
  feed: SessionFeed<Item>,
  toMessage: (session: Item) => object,
  authorize: (authorization: string) => unknown,
  stopping: AbortSignal,
): handleServerStreamingCall<{ cursor: string; checkpoints: boolean }, object> {
  return async (call) => {
    const done = new AbortController();
    const stop = (): void => done.abort();
    call.on('cancelled', stop);
    stopping.addEventListener('abort', stop);
    let failure: unknown = unavailable('the server is stopping');
    try {
      authorize(authorizationOf(call));
      call.sendMetadata(new Metadata());
      for await (const { cursor, session } of feed.watch(call.request.cursor, done.signal)) {
        // Again each second, since a reload may have taken the right away.
        if (!session) authorize(authorizationOf(call));
        if (!session && !call.request.checkpoints) continue;
        // A slow reader holds the stream back; nothing piles up here.
        if (!call.write({ ...(session && toMessage(session)), cursor }))
          await once(call, 'drain', { signal: done.signal });
      }
    } catch (error) {
      if (!done.signal.aborted) failure = error;
    }
    stopping.removeEventListener('abort', stop);
    if (!call.cancelled) call.emit('error', toStatus(log, call, failure));
  };
}
