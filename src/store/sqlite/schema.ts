import { FORMAT_VERSION, PURGED_TABLES, TABLE_NAMES, type TableName } from '../store.js';

/** Each record is one JSON document. The fields that queries need are also columns, which SQLite derives from it. */
const COLUMNS: Partial<Record<TableName, string[]>> = {
  devices: ['userCodeHash', 'status', 'expiresAt', 'decidedAt'],
  places: ['version'],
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
  const purgeIndex = purged ? `CREATE INDEX ${name}_purge ON ${name} (purgeAt);` : '';
  return `CREATE TABLE ${name} (id TEXT PRIMARY KEY, doc TEXT NOT NULL${derived}); ${purgeIndex}`;
}

export const SCHEMA: string = `
  ${TABLE_NAMES.map(createTable).join('\n')}
  CREATE UNIQUE INDEX devices_user_code ON devices (userCodeHash);
  CREATE INDEX devices_decided ON devices (decidedAt) WHERE decidedAt IS NOT NULL;
  CREATE INDEX sessions_user ON sessions (userId, createdAt, id);
  CREATE INDEX sessions_ended ON sessions (endStamp, id) WHERE endStamp IS NOT NULL;
  CREATE INDEX audit_user ON audit (userId, at, id);
  CREATE INDEX audit_time ON audit (at, id);
  CREATE UNIQUE INDEX accounts_username ON accounts (usernameKey);
  CREATE INDEX accounts_hash_kind ON accounts (hashKind);
  PRAGMA user_version = ${FORMAT_VERSION};
`;
