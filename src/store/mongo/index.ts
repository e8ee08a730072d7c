import type { Store } from '../store.js';
import { accountStore } from './accounts.js';
import { auditStore } from './audit.js';
import { codeStore } from './codes.js';
import { connect } from './connection.js';
import { counterStore } from './counters.js';
import { deviceStore } from './devices.js';
import { keyStore } from './keys.js';
import { loginStore } from './logins.js';
import { placeStore } from './places.js';
import { sessionStore } from './sessions.js';

export async function openMongo(url: string): Promise<Store> {
  const connection = await connect(url);
  return {
    accounts: accountStore(connection),
    audit: auditStore(connection),
    codes: codeStore(connection),
    counters: counterStore(connection),
    devices: deviceStore(connection),
    keys: keyStore(connection),
    logins: loginStore(connection),
    places: placeStore(connection),
    sessions: sessionStore(connection),
    close: () => connection.client.close(),
  };
}
