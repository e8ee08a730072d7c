import { type Collection, type Document, MongoBulkWriteError, type Sort, type WriteError } from 'mongodb';
import { batched } from '../../auth/batch.js';
import type { Position } from '../../auth/records.js';
import type { StoredRecord, TableName } from '../store.js';
import { BOUNDED, type Connection } from './connection.js';
import { type Doc, type LookupOptions, Reads } from './reads.js';

export const DUPLICATE_KEY = 11_000;

/** For an index, and the queries that use it, to which letter case makes no difference. */
export const ANY_CASE = { collation: { locale: 'en', strength: 2 } } as const;

/** `id` becomes `_id`, and `purgeAt` a Date, the only type that a TTL index expires. */
export function toDoc({ id, purgeAt, ...fields }: Partial<StoredRecord>): Doc {
  return { _id: id as string, ...fields, purgeAt: purgeAt === undefined ? undefined : new Date(purgeAt) };
}

export function fromDoc<Item>({ _id, purgeAt, ...fields }: Document): Item {
  fields.id = _id;
  if (purgeAt) fields.purgeAt = purgeAt.getTime();
  return fields as Item;
}

/** Matches what comes after a position, in the order of `field` and then `_id`. */
export function beyond(field: string, position: Position | undefined, direction: '$gt' | '$lt'): Document {
  if (!position) return {};
  return {
    [field]: { [`${direction}e`]: position.at },
    $or: [{ [field]: { [direction]: position.at } }, { _id: { [direction]: position.id } }],
  };
}

/** A collection of one kind of record, with the operations that most of them need. */
export class Table<Item extends StoredRecord> {
  readonly collection: Collection<Doc>;
  readonly find: (id: string) => Promise<Item | undefined>;
  readonly #reads: Reads;

  constructor(connection: Connection, name: TableName, findOptions?: LookupOptions) {
    this.collection = connection.db.collection(name);
    this.#reads = new Reads(connection, this.collection);
    this.find = this.finder('_id', findOptions);
  }

  /** False if a unique key is taken. Calls that arrive together share one write. */
  readonly insert: (item: Item) => Promise<boolean> = batched(async (items: Item[]) => {
    const stored = items.map(() => true);
    try {
      await this.collection.insertMany(items.map(toDoc), { ...BOUNDED, ordered: false });
    } catch (error) {
      // Duplicates concern their own records. Anything else, a missed write concern above all, fails the whole batch.
      if (!(error instanceof MongoBulkWriteError) || error.result.getWriteConcernError()) throw error;
      const refusals = [error.writeErrors].flat() as WriteError[];
      const accounted = error.result.insertedCount + refusals.length === items.length;
      if (refusals.length === 0 || !accounted || refusals.some(({ code }) => code !== DUPLICATE_KEY)) throw error;
      for (const { index } of refusals) stored[index] = false;
    }
    return stored;
  });

  /** Finds by a unique field, and confirms a miss or a final state. */
  finder<Found = Item>(field: string, options: LookupOptions = {}): (value: string) => Promise<Found | undefined> {
    const lookup = this.#reads.confirmedLookup(field, options);
    return (value) => lookup(value).then((doc) => doc && fromDoc<Found>(doc));
  }

  /** Finds by a unique field, and confirms every answer or none. */
  finderAt(level: 'plain' | 'durable', field: string): (value: string) => Promise<Item | undefined> {
    const lookup = this.#reads.lookup(field, (query) => this.#reads[level](query));
    return (value) => lookup(value).then((doc) => doc && fromDoc<Item>(doc));
  }

  /** Sets fields if the filter matches. With the majority write concern, a miss also waits for what it saw to be durable. */
  async update(filter: Document, fields: object): Promise<boolean> {
    return (await this.collection.updateOne(filter, { $set: toDoc(fields) }, BOUNDED)).matchedCount === 1;
  }

  /** Removes every record that matches. */
  async erase(filter: Document): Promise<void> {
    await this.collection.deleteMany(filter, BOUNDED);
  }

  async remove(id: string): Promise<void> {
    await this.collection.deleteOne({ _id: id }, BOUNDED);
  }

  async list<Found = Item>(
    filter: Document,
    sort: Sort = {},
    limit = 0,
    level: 'plain' | 'durable' = 'plain',
  ): Promise<Found[]> {
    const docs = await this.#reads[level]((options) =>
      this.collection.find(filter, { ...options, sort, limit, batchSize: limit || undefined }).toArray(),
    );
    return docs.map((doc) => fromDoc<Found>(doc));
  }
}
