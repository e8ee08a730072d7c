import { randomUUID } from 'node:crypto';
import type { ProviderConfig } from '../../config/upstream.js';
import { CLOCK_TOLERANCE } from '../foreign/jwt.js';
import { mapInGroups } from '../groups.js';
import { accountIdOf } from '../identity/from-provider.js';
import { after } from '../time.js';
import type { FollowContext } from './context.js';
import { latest, oweCheck, updateFollowing } from './records.js';
import type { Change, PeopleSource } from './source.js';

/** How long the others wait for a reader that has fallen silent. */
const LEASE_SECONDS = 6;

/** Turns a provider's event logs into checks that are owed. One process does so at a time, which spares the provider. */
export class EventLog {
  readonly #readerId = randomUUID();
  /** The times of the changes that were noted, by id, for as long as they may be read again. */
  readonly #noted = new Map<string, number>();

  constructor(
    private readonly context: FollowContext,
    private readonly provider: ProviderConfig,
    private readonly source: PeopleSource,
  ) {}

  /** Takes or renews the lease. If it is ours, gives the moment up to which the logs have been read. */
  async lead(): Promise<number | undefined> {
    const now = this.context.now();
    const state = await updateFollowing(this.context, this.provider.id, ({ reader, readAt }) => {
      if (reader && reader.id !== this.#readerId && reader.until > now) return undefined;
      return { reader: { id: this.#readerId, until: after(now, LEASE_SECONDS) }, readAt: readAt ?? now };
    });
    return state.reader?.id === this.#readerId ? state.readAt : undefined;
  }

  async resign(): Promise<void> {
    await updateFollowing(this.context, this.provider.id, ({ reader }) =>
      reader?.id === this.#readerId ? { reader: undefined } : undefined,
    );
  }

  /** The place in the logs moves only once every change before it is durably noted. */
  async read(readAt: number): Promise<void> {
    const startedAt = this.context.now();
    // Back a little, for a provider whose clock is behind, or that commits an event some time after stamping it.
    const since = after(readAt, -CLOCK_TOLERANCE);
    for (const [id, at] of this.#noted) if (at < since) this.#noted.delete(id);
    const isKnown = ({ id }: Change): boolean => this.#noted.has(id);
    const changes = (await this.source.changes(since, isKnown)).filter((change) => !isKnown(change));

    const bySubject = new Map<string, Change[]>();
    for (const change of changes) {
      if (change.subject) bySubject.set(change.subject, [...(bySubject.get(change.subject) ?? []), change]);
    }
    await mapInGroups([...bySubject], (entry) => this.#note(...entry));
    const concernsAll = changes.some(({ subject }) => !subject);
    await updateFollowing(this.context, this.provider.id, (state) => ({
      readAt: latest(startedAt, state.readAt),
      staleBefore: concernsAll ? this.context.now() : state.staleBefore,
    }));
    for (const { id, at } of changes) this.#noted.set(id, at);
  }

  async #note(subject: string, changes: Change[]): Promise<void> {
    const { context, provider } = this;
    const accountId = accountIdOf(context.config.providers, provider, subject);
    // Someone who has no account here is checked when they first come.
    if (!accountId || !(await context.accounts.get(accountId))) return;
    const deleted = changes.some(({ kind }) => kind === 'deleted') || undefined;
    const passwordAt = latest(...changes.filter(({ kind }) => kind === 'password').map(({ at }) => at));
    await oweCheck(context, { providerId: provider.id, accountId }, { deleted, passwordAt });
  }
}
