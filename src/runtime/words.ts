/** Small pieces of English that the node, the command line and the browser share. */

export const figure = (count: number): string => count.toLocaleString('en-US');

export const counted = (count: number, noun: string, plural = `${noun}s`): string =>
  `${figure(count)} ${count === 1 ? noun : plural}`;

export const listed = (names: readonly string[]): string =>
  names.length < 2 ? names.join('') : `${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const withFullStop = (text: string): string => (/[.!?]$/.test(text) ? text : `${text}.`);

/** In the largest unit that still says enough. */
export function duration(seconds: number): string {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86_400 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

export const serviceTitle = (service: string): string => service.replace('dhcp', 'DHCPv');

export const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Control characters, and those that hide or reorder text, written out: a client's name must not drive a terminal. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (found) => found.split('').map(escaped).join(''));

const LAST_PRINTABLE_MS = Date.UTC(9999, 11, 31);

/** Never throws, whatever time a lease claims: the audit log calls it in the middle of a write to the store. */
export const isoTime = (ms: number): string =>
  new Date(Math.min(Math.max(ms || 0, 0), LAST_PRINTABLE_MS)).toISOString();

/** `2026-01-31 09:30:00`, in UTC. */
export const utcTime = (time: number | string): string =>
  isoTime(typeof time === 'number' ? time : Date.parse(time))
    .slice(0, 19)
    .replace('T', ' ');

/** A stopped server refuses connections. Any other failure may be that of its next run. */
export const isSignOfStop = (problem: string): boolean => problem.includes('ECONNREFUSED');
