import { counted } from '../../../runtime/words.js';
import type { Report } from './report.js';
import type { SubnetSummary } from './status.js';

const MAX_DIFFERENCES_NAMED = 10;

const poolsOf = ({ pools }: SubnetSummary): string => pools.toSorted().join(', ') || 'none';

export interface OtherSide {
  name: string;
  subnets: SubnetSummary[];
  /** A hub also has the subnets of its other spokes. */
  isHub: boolean;
  /** Kea refuses a lease whose subnet id is not its own. Two Tandems go by the address. */
  isKea: boolean;
}

function differenceOf(
  own: SubnetSummary,
  other: SubnetSummary | undefined,
  { name, isKea }: OtherSide,
): string | undefined {
  if (!other) return `${name} lacks ${own.subnet}`;
  if (isKea && other.id !== own.id) return `${own.subnet} has id ${own.id} here and ${other.id} on ${name}`;
  if (poolsOf(other) === poolsOf(own)) return undefined;
  return `the pools of ${own.subnet} are ${poolsOf(own)} here and ${poolsOf(other)} on ${name}`;
}

export function compareSubnets(own: SubnetSummary[], side: OtherSide, report: Report): void {
  const { name, subnets: others } = side;
  const theirs = new Map(others.map((each) => [each.subnet, each]));
  const ours = new Set(own.map(({ subnet }) => subnet));
  const extra = side.isHub ? [] : others.filter(({ subnet }) => !ours.has(subnet));
  const differences = [
    ...own.flatMap((each) => differenceOf(each, theirs.get(each.subnet), side) ?? []),
    ...extra.map(({ subnet }) => `only ${name} has ${subnet}`),
  ];
  for (const difference of differences.slice(0, MAX_DIFFERENCES_NAMED)) {
    report.problem(`The subnets differ: ${difference}. Give both servers the same subnets.`);
  }
  if (differences.length > MAX_DIFFERENCES_NAMED) {
    report.problem(
      `${counted(differences.length - MAX_DIFFERENCES_NAMED, 'more subnet differs', 'more subnets differ')} on ${name}.`,
    );
  }
}
