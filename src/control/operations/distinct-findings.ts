import type { Finding } from './finding.js';
import type { Overview } from './overview.js';

/** What both families have in common is said once, without the family's name. */
export function distinctFindings({ findings, relationships }: Pick<Overview, 'findings' | 'relationships'>): Finding[] {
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
