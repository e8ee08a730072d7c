import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DatabaseSync } from '@photostructure/sqlite';
import { batched } from '../../auth/batch.js';

import { DEADLINE_MS } from '../../auth/deadline.js';
import { checkFormat } from '../store.js';
import { NEWEST_OBJECT, SCHEMA } from './schema.js';

export type Parameter = string | number;

const WIPE_EVERY_MS = 500;
/** A read by another sofakey process is over long before this many tries. */
const QUIET_WIPES = 10;

type Database = InstanceType<typeof DatabaseSync>;
type Statement = ReturnType<Database['prepare']>;

/** The driver cuts a text at its first NUL, which would match another record. As bytes it matches none. */
const whole = (value: Parameter): Parameter | Buffer =>
  typeof value === 'string' && value.includes('\0') ? Buffer.from(value) : value;

export const fileOf = (url: string): string => url.slice('sqlite:'.length);

/** Only its owner can read it, and SQLite gives its side files the same mode. */
function createPrivately(file: string): void {
  try {
    // Never a file that exists: closing any descriptor of it would drop every lock that this process holds on it.
    closeSync(openSync(file, 'wx', 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}

const isLocked = (error: unknown): boolean => /database is locked/.test((error as Error).message);

/** Waits out another process's lock. SQLite's own waiting would block the event loop. */
async function whenUnlocked<Result>(action: () => Result, patience = DEADLINE_MS): Promise<Result> {
  const giveUpAt = performance.now() + patience;
  for (;;) {
    try {
      return action();
    } catch (error) {
      if (!isLocked(error) || performance.now() > giveUpAt) throw error;
      await sleep(1 + Math.random() * 4);
    }
  }
}

export class Connection {
  readonly #statements = new Map<string, Statement>();

  /** Set while the files hold something that was erased. */
  #wiper?: NodeJS.Timeout;

  private constructor(
    private readonly db: Database,
    private readonly warnOfRemains: (remedy: string) => void,
  ) {}

  static async open(url: string, onWarning?: (message: string) => void): Promise<Connection> {
    const file = fileOf(url);
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    createPrivately(file);
    const connection = new Connection(new DatabaseSync(file), (remedy) =>
      onWarning?.(
        `what was erased can still be read from ${file} and its -wal file, because another program, such as a backup, is using them. ${remedy}`,
      ),
    );
    try {
      await whenUnlocked(() => connection.#prepare(), 10_000);
      return connection;
    } catch (error) {
      connection.db.close();
      throw error;
    }
  }

  #prepare(): void {
    checkFormat(Number(this.value('PRAGMA user_version')));
    // FULL syncs the log at every commit, so an acknowledged write survives a crash or a power cut.
    this.db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
    // What is erased must not linger in free pages.
    this.db.exec('PRAGMA secure_delete = ON');
    if (this.value('SELECT 1 FROM sqlite_schema WHERE name = ?', NEWEST_OBJECT)) return;
    this.#transaction(() => this.db.exec(SCHEMA));
  }

  #statement(sql: string): Statement {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.db.prepare(sql);
      statement.setReturnArrays(true);
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  #transaction<Result>(work: () => Result): Result {
    this.db.exec('BEGIN IMMEDIATE');
    try {
      const result = work();
      this.db.exec('COMMIT');
      return result;
    } catch (error) {
      if (this.db.isTransaction) this.db.exec('ROLLBACK');
      throw error;
    }
  }

  /** The first column of the first row. */
  value(sql: string, ...parameters: Parameter[]): Parameter | undefined {
    return (this.#statement(sql).get(...parameters.map(whole)) as Parameter[] | undefined)?.[0];
  }

  /** The first column of every row. */
  values(sql: string, ...parameters: Parameter[]): string[] {
    return (this.#statement(sql).all(...parameters.map(whole)) as [string][]).map(([value]) => value);
  }

  /** Gives the number of rows changed. Call it only inside `write`. */
  run(sql: string, ...parameters: Parameter[]): number {
    return Number(this.#statement(sql).run(...parameters.map(whole)).changes);
  }

  /** Runs a read outside a transaction. Even a read meets a lock, while another process recovers the log. */
  read<Result>(work: () => Result): Promise<Result> {
    return whenUnlocked(work);
  }

  /** Runs `work` with the write lock held. Writes that arrive together share one transaction, and so one sync. */
  readonly write = batched((works: (() => unknown)[]) =>
    whenUnlocked(() => this.#transaction(() => works.map((work) => work()))),
  ) as <Result>(work: () => Result) => Promise<Result>;

  /** Moves the log into the file, and empties it. False if another process still needs the pages as they were. */
  #checkpoint(): boolean {
    try {
      const [isBusy] = this.values('PRAGMA wal_checkpoint(TRUNCATE)');
      return !isBusy;
    } catch (error) {
      if (isLocked(error)) return false;
      throw error;
    }
  }

  #stopWiper(): void {
    clearInterval(this.#wiper);
    this.#wiper = undefined;
  }

  /** Wipes the earlier versions of what was erased: now, or else as soon as no other process is reading them. */
  async emptyLog(): Promise<void> {
    if (this.#checkpoint()) return this.#stopWiper();
    let tries = 0;
    this.#wiper ??= setInterval(() => {
      if (++tries === QUIET_WIPES) this.warnOfRemains('It will be wiped when that program has finished.');
      // A failure of the disk shows in the next write, and this is tried again.
      this.emptyLog().catch(() => {});
    }, WIPE_EVERY_MS).unref();
  }

  /** Moves the log into the file, even if another process has it open, so that the file alone is the whole store. */
  close(): void {
    if (!this.db.isOpen) return;
    try {
      this.db.exec(`PRAGMA busy_timeout = ${DEADLINE_MS}`);
      if (!this.#checkpoint() && this.#wiper)
        this.warnOfRemains('When it has finished, any command on the store wipes it, such as "sofakey keys list".');
    } finally {
      this.#stopWiper();
      this.#statements.clear();
      this.db.close();
    }
  }
}
