import type { OpenOptions, Store } from '../store.js';
import { accountStore } from './accounts.js';
import { auditStore } from './audit.js';
import { boxStore } from './boxes.js';
import { codeStore } from './codes.js';
import { connectPromptly } from './connection.js';
import { counterStore } from './counters.js';
import { deviceStore } from './devices.js';
import { followedStore, followingStore } from './following.js';
import { keyStore } from './keys.js';
import { loginStore } from './logins.js';
import { markStore } from './marks.js';
import { cutoffStore, oldTokenStore } from './old-tokens.js';
import { reservationStore } from './reservations.js';
import { sessionStore } from './sessions.js';
import { setUp } from './setup.js';
import { channelStore, retryStore } from './webhooks.js';

export async function openMongo(url: string, options: OpenOptions): Promise<Store> {
  const { client, meta, misplaced } = await setUp(url, options);
  await client.close();
  if (meta.copying) throw new Error('a "sofakey store copy" into it has not finished. Run that again.');
  if (misplaced)
    options.onWarning?.('store.url names no database, and its data is in "test". Put /test before the ? in the URL.');
  const connection = await connectPromptly(url);
  return {
    accounts: accountStore(connection),
    audit: auditStore(connection),
    boxes: boxStore(connection),
    codes: codeStore(connection),
    counters: counterStore(connection),
    cutoffs: cutoffStore(connection),
    devices: deviceStore(connection),
    oldTokens: oldTokenStore(connection),
    followed: followedStore(connection),
    following: followingStore(connection),
    keys: keyStore(connection),
    logins: loginStore(connection),
    marks: markStore(connection),
    places: reservationStore(connection),
    sessions: sessionStore(connection),
    webhooks: channelStore(connection),
    webhookRetries: retryStore(connection),
    close: () => connection.client.close(),
  };
}
