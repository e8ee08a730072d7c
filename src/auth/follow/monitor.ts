/** `held` is a sign-out that the brake stopped. */
export type Outcome = 'unchanged' | 'changed' | 'signed_out' | 'held';

export interface FollowMonitor {
  check(providerId: string, outcome: Outcome | 'failed'): void;
  signal(providerId: string, outcome: Outcome | 'refused'): void;
  /** Replaces what was last said of every provider. */
  state(providers: { id: string; lagSeconds: number; braked: boolean; waiting: number }[]): void;
}

export const NO_FOLLOW_MONITOR: FollowMonitor = { check() {}, signal() {}, state() {} };
