import { z } from 'zod';
import type { Values } from './compared-values.js';
import { digestOf } from './journal.js';

/** A server's values as they travel, under `facts`: key, digest of the value and, only over a link with credentials, the value. */
export const reportShape = z.object({
  server: z.string(),
  hub: z.boolean(),
  facts: z.array(z.tuple([z.string(), z.string(), z.string().nullable()])),
});

export type Report = z.infer<typeof reportShape>;

export interface Difference {
  key: string;
  /** Null where the key is not set. */
  here: string | null;
  partner: string | null;
}

const WITHHELD = '(not shown: the peer link has no credentials)';

export const reportOf = (server: string, hub: boolean, values: Values): Report => ({
  server,
  hub,
  facts: [...values].sort(([a], [b]) => (a < b ? -1 : 1)).map(([key, value]) => [key, digestOf(value), value]),
});

export const withoutValues = (report: Report): Report => ({
  ...report,
  facts: report.facts.map(([key, digest]) => [key, digest, null]),
});

function comparableKeys(ours: Report, theirs: Report): RegExp {
  // Too little of dnsmasq's configuration can be put in Kea's words to compare more with another kind of server.
  const isMixed = ours.server !== theirs.server && [ours.server, theirs.server].includes('dnsmasq');
  if (isMixed) return /^high-availability\.|^subnet4\[[^\]]*\](?:\.pools)?$/;
  // What a hub sets for all its spokes need not be on each of them.
  return ours.hub || theirs.hub ? /^high-availability\.|^subnet[46]\[/ : /^/;
}

/** An item that one side lacks is one difference, not one for each of its keys. */
export function differences(ours: Report, theirs: Report): Difference[] {
  const byKey = ({ facts }: Report) => new Map(facts.map(([key, digest, value]) => [key, { digest, value }]));
  const [here, there] = [byKey(ours), byKey(theirs)];
  const comparable = comparableKeys(ours, theirs);
  const isLopsided = (key: string): boolean => here.has(key) !== there.has(key);
  const shown = (fact: { value: string | null } | undefined): string | null => (fact ? (fact.value ?? WITHHELD) : null);
  return [...new Set([...here.keys(), ...there.keys()])]
    .filter((key) => comparable.test(key) && here.get(key)?.digest !== there.get(key)?.digest)
    .filter((key) => !key.includes('].') || !isLopsided(key.slice(0, key.indexOf('].') + 1)))
    .sort()
    .map((key) => ({ key, here: shown(here.get(key)), partner: shown(there.get(key)) }));
}
