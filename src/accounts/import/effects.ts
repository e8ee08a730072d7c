import { wasErased } from '../../auth/endings/marks.js';
import type { AccountContext } from '../context.js';
import type { Update } from '../manage.js';
import type { Row } from './row.js';

/** What an import does to people, beyond changing their records. */
export type Effect = 'signed_out' | 'enabled_again' | 'brought_back';

export function effectsOfUpdate({ stored, record }: Update): Effect[] {
  const effects: Effect[] = [];
  // A disabled account has nothing left to sign out.
  if (record.epoch !== stored.epoch && !stored.disabled) effects.push('signed_out');
  if (stored.disabled && !record.disabled) effects.push('enabled_again');
  return effects;
}

export async function effectsOfAdding(context: AccountContext, { input }: Row): Promise<Effect[]> {
  return (await wasErased(context, input)) ? ['brought_back'] : [];
}

export class EffectReport {
  readonly #counts: Record<Effect, number> = { signed_out: 0, enabled_again: 0, brought_back: 0 };

  add(effect: Effect): void {
    this.#counts[effect]++;
  }

  /** A real import that did none of this says nothing. */
  summary(dryRun = false): string[] {
    const { signed_out, enabled_again, brought_back } = this.#counts;
    const line = `${signed_out} signed out, ${enabled_again} enabled again, ${brought_back} brought back from erasure`;
    if (dryRun) return [line, 'This was a dry run: nothing was written.'];
    return signed_out + enabled_again + brought_back > 0 ? [line] : [];
  }
}
