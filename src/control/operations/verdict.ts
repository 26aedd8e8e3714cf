/** Turns the facts of a relationship into a health level and one sentence. */
import type { Finding } from './finding.js';
import { findingsOf, whoServes } from './findings.js';
import type { Facts } from './overview.js';
import { counted, serviceTitle } from './words.js';

/** `warning`: every client is served, but someone should look. `critical`: some clients get no answer. */
export const HEALTH_LEVELS = ['ok', 'warning', 'critical'] as const;
export type Health = (typeof HEALTH_LEVELS)[number];

export interface Judgement {
  health: Health;
  verdict: string;
  /** Everything that needs attention, the worst first. The verdict names the first. */
  findings: Finding[];
}

const worstFirst = (a: { health: Health }, b: { health: Health }): number =>
  HEALTH_LEVELS.indexOf(b.health) - HEALTH_LEVELS.indexOf(a.health);

function allIsWell(facts: Facts): string {
  const { local, partner, mode } = facts;
  if (local.role === 'backup') return `${local.name} is a backup and serves no clients.`;
  if (!partner) return `${whoServes(facts)} and feeds ${counted(facts.backups.length, 'backup')}.`;
  if (mode === 'load-balancing') return `${whoServes(facts)}, and either can take over.`;
  return `${whoServes(facts)}, and ${(local.role === 'standby' ? local : partner).name} is ready to take over.`;
}

export function judge(facts: Facts): Judgement {
  const findings = findingsOf(facts).sort(worstFirst);
  const [worst] = findings;
  if (!worst) return { health: 'ok', verdict: allIsWell(facts), findings };
  return {
    health: worst.health,
    verdict: `${whoServes(facts)}${worst.explains ? ':' : ', but'} ${worst.summary}.`,
    findings,
  };
}

/** With several families or relationships, each sentence says which one it is about. */
export function judgeTogether(relationships: (Judgement & Facts)[]): Judgement {
  const hasBothFamilies = new Set(relationships.map(({ service }) => service)).size > 1;
  const isHub = new Set(relationships.map(({ local }) => local.name)).size > 1;
  const place = ({ service, local, partner }: Facts): string => {
    const words = [hasBothFamilies && serviceTitle(service), isHub && `with ${(partner ?? local).name}`];
    return relationships.length > 1 ? ` (${words.filter(Boolean).join(' ')})` : '';
  };
  const findings = relationships
    .flatMap((each) => each.findings.map((finding) => ({ ...finding, summary: finding.summary + place(each) })))
    .sort(worstFirst);
  const worst = [...relationships].sort(worstFirst)[0] as Judgement & Facts;
  if (relationships.every(({ verdict }) => verdict === worst.verdict)) {
    return { health: worst.health, verdict: worst.verdict, findings };
  }
  const verdict =
    worst.health === 'ok'
      ? `All ${counted(relationships.length, 'relationship')} are healthy.`
      : `${worst.verdict.slice(0, -1)}${place(worst)}.`;
  return { health: worst.health, verdict, findings };
}
