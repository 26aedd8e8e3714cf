import type { AuditEvent } from './entries.js';

/** One client's unbroken time with an address. */
export type Holding = NonNullable<AuditEvent['holder']> & {
  from: string;
  /** Null for a lease without end. */
  until: string | null;
  /** `replaced`: another client was given the address before this lease was known to be over. */
  ended: 'expired' | 'released' | 'replaced' | null;
};

const identityOf = (holder: AuditEvent['holder']): string | undefined =>
  holder?.duid ?? holder?.['hw-address'] ?? holder?.['client-id'];

const lastsUntil = ({ until }: Holding, time: string): boolean =>
  until === null || Date.parse(until) >= Date.parse(time);

/** One server's grants, each ended by the release that follows it in that server's log, if any. */
function grantsIn(log: AuditEvent[]): Map<string, Holding> {
  const grants = new Map<string, Holding>();
  let last: Holding | undefined;
  for (const { time, holder, until = null } of log) {
    if (holder) {
      last = { ...holder, from: time, until, ended: null };
      grants.set(`${time} ${identityOf(holder)} ${until}`, last);
    } else if (last && !last.ended && lastsUntil(last, time)) {
      Object.assign(last, { until: [time, last.from].sort()[1], ended: 'released' });
    }
  }
  return grants;
}

/** From the logs of one or both servers, oldest first. Renewals extend a holding. */
export function holdingsOf(logs: AuditEvent[][], now: string): Holding[] {
  const grants = new Map<string, Holding>();
  for (const [key, grant] of logs.flatMap((log) => [...grantsIn(log)])) {
    const known = grants.get(key);
    if (!known || (grant.ended && lastsUntil(known, grant.until as string))) grants.set(key, grant);
  }
  // Times count in whole seconds. Within one, what was released came before what was not.
  const inOrder = [...grants.values()].sort(
    (a, b) => Date.parse(a.from) - Date.parse(b.from) || Number(!a.ended) - Number(!b.ended),
  );
  const holdings: Holding[] = [];
  for (const grant of inOrder) {
    const last = holdings.at(-1);
    const isOpen = last && lastsUntil(last, grant.from) && !(last.ended && last.until === grant.from);
    if (isOpen && identityOf(grant) === identityOf(last)) {
      Object.assign(last, { until: grant.until, ended: grant.ended, hostname: grant.hostname ?? last.hostname });
      continue;
    }
    if (isOpen) Object.assign(last, { until: grant.from, ended: 'replaced' });
    holdings.push(grant);
  }
  return holdings.map((each) => (each.ended || lastsUntil(each, now) ? each : { ...each, ended: 'expired' }));
}

export const heldAt = (holdings: Holding[], time: string): Holding[] =>
  holdings.filter((holding) => Date.parse(holding.from) <= Date.parse(time) && lastsUntil(holding, time));
