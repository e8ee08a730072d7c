import { type FollowMonitor, NO_FOLLOW_MONITOR } from './follow/monitor.js';

/** What the service tells its metrics. Every label comes from a fixed set or from the config, never from a request. */
export interface Monitor {
  follow: FollowMonitor;
  funnel(step: 'started' | 'approved' | 'denied' | 'redeemed', clientId: string): void;
  approvedAfter(seconds: number): void;
  poll(answer: string): void;
  movedIn(clientId: string): void;
  oldTokenRefused(verdict: 'dead' | 'unknown'): void;
  heldPolls(count: number): void;
  reuse(kind: 'refresh_token' | 'authorization_code'): void;
  http(route: string, status: number, seconds: number): void;
  grpc(side: 'client' | 'server', method: string, code: string, seconds: number): void;
  store(operation: string, ok: boolean, seconds: number): void;
}

const ignore = (): void => {};

export const NO_MONITOR: Monitor = {
  follow: NO_FOLLOW_MONITOR,
  funnel: ignore,
  approvedAfter: ignore,
  poll: ignore,
  movedIn: ignore,
  oldTokenRefused: ignore,
  heldPolls: ignore,
  reuse: ignore,
  http: ignore,
  grpc: ignore,
  store: ignore,
};
