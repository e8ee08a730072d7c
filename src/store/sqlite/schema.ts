import { SEARCHED_CLAIMS } from '../../accounts/store.js';
import { sha256 } from '../../auth/secrets.js';
import { FORMAT_VERSION, PURGED_TABLES, TABLE_NAMES, type TableName } from '../store.js';
import { anyCaseIndex } from './any-case.js';

/** Each record is one JSON document. The fields that queries need are also columns, which SQLite derives from it. */
const COLUMNS: Partial<Record<TableName, string[]>> = {
  devices: ['userCodeHash', 'status', 'expiresAt', 'decidedAt'],
  places: ['version'],
  boxes: ['userId', 'serialKey', 'version'],
  oldTokens: ['version'],
  webhooks: ['version'],
  webhookRetries: ['channel', 'dueAt', 'queuedAt'],
  followed: ['version'],
  following: ['version'],
  codes: ['expiresAt', 'redeemedAt'],
  sessions: ['userId', 'epoch', 'generation', 'profileId', 'createdAt', 'expiresAt', 'endStamp'],
  keys: ['tokenLifetime'],
  audit: ['userId', 'at', 'expiresAt'],
  accounts: ['usernameKey', 'hashKind', 'version'],
};

function createTable(name: TableName): string {
  const purged = PURGED_TABLES.includes(name);
  const columns = [...(COLUMNS[name] ?? []), ...(purged ? ['purgeAt'] : [])];
  const derived = columns.map((column) => `, ${column} AS (doc ->> '$.${column}') STORED`).join('');
  const purgeIndex = purged ? `CREATE INDEX IF NOT EXISTS ${name}_purge ON ${name} (purgeAt);` : '';
  return `CREATE TABLE IF NOT EXISTS ${name} (id TEXT PRIMARY KEY, doc TEXT NOT NULL${derived}); ${purgeIndex}`;
}

const ALIASES = `json_each(NEW.doc, '$.aliasKeys')`;
const SKIP_IF_TAKEN = `WHEN EXISTS (SELECT 1 FROM ${ALIASES} AS wanted JOIN aliases ON aliases.name = wanted.value AND aliases.owner <> NEW.id) BEGIN SELECT RAISE(IGNORE); END`;
const ADD_ALIASES = `INSERT INTO aliases SELECT value, NEW.id FROM ${ALIASES};`;
const DROP_ALIASES = 'DELETE FROM aliases WHERE owner = OLD.id;';

/** An index cannot look inside a list, so triggers keep a table that does. */
const ALIAS_INDEX = `
  CREATE TABLE IF NOT EXISTS aliases (name TEXT PRIMARY KEY, owner TEXT NOT NULL) WITHOUT ROWID;
  CREATE INDEX IF NOT EXISTS aliases_owner ON aliases (owner);
  CREATE TRIGGER IF NOT EXISTS aliases_check_insert BEFORE INSERT ON accounts ${SKIP_IF_TAKEN};
  CREATE TRIGGER IF NOT EXISTS aliases_check_update BEFORE UPDATE ON accounts ${SKIP_IF_TAKEN};
  CREATE TRIGGER IF NOT EXISTS aliases_insert AFTER INSERT ON accounts BEGIN ${ADD_ALIASES} END;
  CREATE TRIGGER IF NOT EXISTS aliases_update AFTER UPDATE ON accounts BEGIN ${DROP_ALIASES} ${ADD_ALIASES} END;
  CREATE TRIGGER IF NOT EXISTS aliases_delete AFTER DELETE ON accounts BEGIN ${DROP_ALIASES} END;
`;

const OBJECTS = `
  ${TABLE_NAMES.map(createTable).join('\n')}
  CREATE UNIQUE INDEX IF NOT EXISTS devices_user_code ON devices (userCodeHash);
  CREATE INDEX IF NOT EXISTS devices_decided ON devices (decidedAt) WHERE decidedAt IS NOT NULL;
  CREATE INDEX IF NOT EXISTS sessions_user ON sessions (userId, createdAt, id);
  CREATE INDEX IF NOT EXISTS sessions_ended ON sessions (endStamp, id) WHERE endStamp IS NOT NULL;
  CREATE INDEX IF NOT EXISTS audit_user ON audit (userId, at, id);
  CREATE INDEX IF NOT EXISTS audit_time ON audit (at, id);
  CREATE UNIQUE INDEX IF NOT EXISTS accounts_username ON accounts (usernameKey);
  CREATE INDEX IF NOT EXISTS accounts_hash_kind ON accounts (hashKind);
  CREATE INDEX IF NOT EXISTS devices_user ON devices (doc ->> '$.decision.userId') WHERE decidedAt IS NOT NULL;
  CREATE INDEX IF NOT EXISTS logins_user ON logins (doc ->> '$.userId');
  CREATE INDEX IF NOT EXISTS webhook_retries_due ON webhookRetries (channel, dueAt);
  CREATE INDEX IF NOT EXISTS webhook_retries_queued ON webhookRetries (channel, queuedAt);
  CREATE INDEX IF NOT EXISTS codes_user ON codes (doc ->> '$.userId');
  ${anyCaseIndex('accounts_any_case', 'accounts', 'id')}
  ${SEARCHED_CLAIMS.map((claim) => anyCaseIndex(`accounts_${claim}`, 'accounts', `doc ->> '$.claims.${claim}'`)).join('\n')}
  ${anyCaseIndex('sessions_serial', 'sessions', `doc ->> '$.serialNumber'`)}
  ${ALIAS_INDEX}
  CREATE INDEX IF NOT EXISTS followed_at ON followed (doc ->> '$.owed.providerId', doc ->> '$.owed.at') WHERE doc ->> '$.owed.providerId' IS NOT NULL;
  CREATE INDEX IF NOT EXISTS followed_since ON followed (doc ->> '$.owed.providerId', doc ->> '$.owed.since') WHERE doc ->> '$.owed.providerId' IS NOT NULL;
  CREATE INDEX IF NOT EXISTS sessions_started ON sessions (doc ->> '$.startStamp', id) WHERE doc ->> '$.startStamp' IS NOT NULL;
  CREATE INDEX IF NOT EXISTS boxes_user ON boxes (userId);
  CREATE INDEX IF NOT EXISTS boxes_serial ON boxes (serialKey);
`;

/** The last thing that `SCHEMA` makes, named after all the rest. A file without it gets what it lacks. */
export const NEWEST_OBJECT: string = `schema_${sha256(OBJECTS).toString('hex', 0, 8)}`;

export const SCHEMA: string = `
  ${OBJECTS}
  CREATE VIEW IF NOT EXISTS ${NEWEST_OBJECT} AS SELECT 1;
  PRAGMA user_version = ${FORMAT_VERSION};
`;
