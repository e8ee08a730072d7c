import { type Collection, type Document, MongoBulkWriteError, type Sort, type WriteError } from 'mongodb';
import type { Position } from '../../auth/paging.js';
import { batched } from '../batch.js';
import type { StoredRecord, TableName } from '../store.js';
import type { Connection } from './connection.js';

export const DUPLICATE_KEY = 11_000;

export type Doc = Document & { _id: string };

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

  constructor(
    private readonly connection: Connection,
    name: TableName,
  ) {
    this.collection = connection.db.collection(name);
    this.find = this.finder('_id');
  }

  /** False if a unique key is taken. Calls that arrive together share one write. */
  readonly insert: (item: Item) => Promise<boolean> = batched(async (items: Item[]) => {
    const stored = items.map(() => true);
    try {
      await this.collection.insertMany(items.map(toDoc), { ordered: false });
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

  /** Finds by a unique field. Calls that arrive together share one `$in` query. */
  finder<Found = Item>(field: string, projection?: Document): (value: string) => Promise<Found | undefined> {
    const reader = (level: 'local' | 'linearizable') =>
      batched(async (values: string[]) => {
        const options = { projection, readConcern: { level }, batchSize: values.length + 1 };
        const docs = await this.collection.find({ [field]: { $in: values } }, options).toArray();
        const byValue = new Map(docs.map((doc) => [doc[field], doc]));
        return values.map((value) => {
          const doc = byValue.get(value);
          return doc && fromDoc<Found>(doc);
        });
      });
    const read = reader('local');
    if (!this.connection.replicated) return read;
    // "No such record" signs a box out, so it is only believed from a member that can prove it is still the primary.
    const confirm = reader('linearizable');
    return async (value) => (await read(value)) ?? confirm(value);
  }

  /** Sets fields if the filter matches. With the majority write concern, a miss also waits for what it saw to be durable. */
  async update(filter: Document, fields: object): Promise<boolean> {
    return (await this.collection.updateOne(filter, { $set: toDoc(fields) })).matchedCount === 1;
  }

  async remove(id: string): Promise<void> {
    await this.collection.deleteOne({ _id: id });
  }

  async list<Found = Item>(filter: Document, sort: Sort = {}, limit = 0): Promise<Found[]> {
    const docs = await this.collection.find(filter, { sort, limit, batchSize: limit || undefined }).toArray();
    return docs.map((doc) => fromDoc<Found>(doc));
  }
}
