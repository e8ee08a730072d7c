import type { Expiring } from './records.js';

/** Epoch milliseconds, which is how every stored time is kept. Injected, so that tests move it. */
export type Clock = () => number;

export const toSeconds = (milliseconds: number): number => Math.floor(milliseconds / 1000);

export const after = (time: number, seconds: number): number => time + seconds * 1000;

/** When a store may delete what expires at this time. Until then "expired" can be told from "unknown". */
export const purgeTime = (expiresAt: number): number => after(expiresAt, 600);

export const expiring = (expiresAt: number): Expiring => ({ expiresAt, purgeAt: purgeTime(expiresAt) });

/** The `authTime` of a login whose provider did not say when it was. It is too old for any `max_age`. */
export const UNKNOWN_TIME = 0;

/** The start of the second after this one. Tokens tell time in whole seconds, so one from this second is older. */
export const nextSecond = (time: number): number => (toSeconds(time) + 1) * 1000;
