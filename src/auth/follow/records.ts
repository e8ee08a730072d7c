import { randomUUID } from 'node:crypto';
import type { StoreContext } from '../context.js';
import { unavailable } from '../errors.js';
import { sha256 } from '../secrets.js';
import type { Followed, Following, Owed, Versioned, VersionedStore } from '../tables/following.js';

const MAX_TRIES = 20;

type Edit<Item> = (stored: Item) => Partial<Item> | undefined;

/** Sets the fields that `edit` gives, if any. It is asked again if another write gets in between. */
async function update<Item extends Versioned>(
  store: VersionedStore<Item>,
  blank: Item,
  edit: Edit<Item>,
): Promise<Item> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const stored = (await store.find(blank.id)) ?? blank;
    const fields = edit(stored);
    if (!fields) return stored;
    const record = { ...stored, ...fields, version: stored.version + 1 };
    if (await store.replace(record)) return record;
  }
  throw unavailable('a record of following kept changing during its update');
}

/** An account, as one provider's. */
export interface Whom {
  providerId: string;
  accountId: string;
}

const blankFor = ({ providerId, accountId }: Whom): Followed => ({
  id: sha256(`followed:${providerId}:${accountId}`).toString('base64url'),
  version: 0,
});

export async function followedOf({ store }: StoreContext<'followed'>, whom: Whom): Promise<Followed> {
  const blank = blankFor(whom);
  return (await store.followed.find(blank.id)) ?? blank;
}

export function updateFollowed(
  { store }: StoreContext<'followed'>,
  whom: Whom,
  edit: Edit<Followed>,
): Promise<Followed> {
  return update(store.followed, blankFor(whom), edit);
}

export async function followingOf({ store }: StoreContext<'following'>, id: string): Promise<Following> {
  return (await store.following.find(id)) ?? { id, version: 0 };
}

export function updateFollowing(
  { store }: StoreContext<'following'>,
  id: string,
  edit: Edit<Following>,
): Promise<Following> {
  return update(store.following, { id, version: 0 }, edit);
}

export function latest(...moments: (number | undefined)[]): number | undefined {
  const given = moments.filter((moment) => moment !== undefined);
  return given.length > 0 ? Math.max(...given) : undefined;
}

/** Records that the account must be checked, so that neither a crash nor an outage loses the reason. */
export async function oweCheck(
  context: StoreContext<'followed'>,
  whom: Whom,
  news: Pick<Owed, 'deleted' | 'passwordAt'> = {},
): Promise<void> {
  const now = context.now();
  await updateFollowed(context, whom, ({ owed }) => ({
    checkedAt: undefined,
    owed: {
      ...whom,
      since: owed?.since ?? now,
      at: Math.min(owed?.at ?? now, now),
      token: randomUUID(),
      deleted: news.deleted || owed?.deleted,
      passwordAt: latest(news.passwordAt, owed?.passwordAt),
    },
  }));
}
