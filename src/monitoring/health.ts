/** Health levels and findings. The command line and the browser load this too, so it must load nothing of the node. */

import { counted, serviceTitle } from '../runtime/words.js';
import type { PoolView, RelationshipView } from './relationship-view.js';

export interface Finding {
  health: 'warning' | 'critical';
  /** Stable, for programs. */
  code: string;
  /** A clause without a full stop. It is never capitalised, because it may begin with a server's name. */
  summary: string;
  /** The details and the fix, in whole sentences. */
  advice: string;
  /** It is the reason why the clients are not shared out as usual. */
  explains?: boolean;
}

/** `warning`: every client is served, but someone should look. `critical`: some clients get no answer. */
export const HEALTH_LEVELS = ['ok', 'warning', 'critical'] as const;
export type Health = (typeof HEALTH_LEVELS)[number];

export interface Judgement {
  health: Health;
  verdict: string;
  /** Everything that needs attention, the worst first. The verdict names the first. */
  findings: Finding[];
}

export type RelationshipOverview = Judgement & RelationshipView;

export const worstFirst = (a: { health: Health }, b: { health: Health }): number =>
  HEALTH_LEVELS.indexOf(b.health) - HEALTH_LEVELS.indexOf(a.health);

/** With several families or relationships, each sentence says which one it is about. */
export function judgeTogether(relationships: RelationshipOverview[]): Judgement {
  const hasBothFamilies = new Set(relationships.map(({ service }) => service)).size > 1;
  const isHub = new Set(relationships.map(({ local }) => local.name)).size > 1;
  const suffix = ({ service, local, partner }: RelationshipView): string => {
    const words = [hasBothFamilies && serviceTitle(service), isHub && `with ${(partner ?? local).name}`];
    return relationships.length > 1 ? ` (${words.filter(Boolean).join(' ')})` : '';
  };
  const findings = relationships
    .flatMap((each) => each.findings.map((finding) => ({ ...finding, summary: finding.summary + suffix(each) })))
    .sort(worstFirst);
  const worst = [...relationships].sort(worstFirst)[0] as RelationshipOverview;
  if (relationships.every(({ verdict }) => verdict === worst.verdict)) {
    return { health: worst.health, verdict: worst.verdict, findings };
  }
  const verdict =
    worst.health === 'ok'
      ? `All ${counted(relationships.length, 'relationship')} are healthy.`
      : `${worst.verdict.slice(0, -1)}${suffix(worst)}.`;
  return { health: worst.health, verdict, findings };
}

/** What both families have in common is said once, without the family's name. */
export function distinctFindings(findings: Finding[], relationships: RelationshipOverview[]): Finding[] {
  const plain = relationships.flatMap((each) => each.findings);
  const twinsOf = ({ code, advice }: Finding, among: Finding[]): Finding[] =>
    among.filter((other) => other.code === code && other.advice === advice);
  const isOnePair = new Set(relationships.map(({ local }) => local.name)).size === 1;
  return findings.flatMap((finding) => {
    const twins = twinsOf(finding, findings);
    const own = twinsOf(finding, plain);
    const isShared = isOnePair && own.length > 1 && own.every(({ summary }) => summary === own[0]?.summary);
    if (!isShared) return [finding];
    return finding === twins[0] ? own.slice(0, 1) : [];
  });
}

/** The server is in a state that it stays in while all is well. */
export const isSettled = ({ state, paused }: { state: string; paused: boolean }): boolean =>
  ['load-balancing', 'hot-standby', 'backup', 'passive-backup'].includes(state) && !paused;

/** Both halves of a pool together. */
export const wholeOf = ({ own, partner }: PoolView): PoolView['own'] => ({
  size: own.size + partner.size,
  free: own.free + partner.free,
  bound: own.bound + partner.bound,
});
