import type { Core } from '../../auth/core.js';
import { settingsOf } from '../../auth/desk/staff.js';

export interface WrittenTime {
  iso: string;
  exact: string;
  relative: string;
}

const RELATIVE = new Intl.RelativeTimeFormat('en');
const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;

/** "3 hours ago", or "in 12 minutes". */
export function relativeTime(seconds: number): string {
  const found = UNITS.find(([, length]) => Math.abs(seconds) >= length);
  if (!found) return seconds > 0 ? 'in under a minute' : 'just now';
  return RELATIVE.format(Math.round(seconds / found[1]), found[0]);
}

/** One for each time zone, since making one costs more than a page. */
const formats = new Map<string, Intl.DateTimeFormat>();

export function timeWriter(core: Core): (time: number) => WrittenTime {
  const timeZone = settingsOf(core).time_zone;
  const parts = { day: 'numeric', month: 'short', year: 'numeric', hour: '2-digit', minute: '2-digit' } as const;
  const format =
    formats.get(timeZone) ?? new Intl.DateTimeFormat('en-GB', { ...parts, timeZone, timeZoneName: 'short' });
  formats.set(timeZone, format);
  return (time) => ({
    iso: new Date(time).toISOString(),
    exact: format.format(time),
    relative: relativeTime((time - core.now()) / 1000),
  });
}
