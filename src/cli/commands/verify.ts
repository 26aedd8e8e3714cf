import type { Command } from 'commander';
import { counted, figure, printable } from '../../runtime/words.js';
import type { VerifyAnswer } from '../../verify/command.js';
import type { Comparison } from '../../verify/comparison.js';
import { LONG_TIMEOUT_SECONDS } from '../connection.js';
import { findTargets, type TargetOptions, withTargetOptions } from '../targets.js';
import { print, printJson, table, wrapped } from '../terminal.js';

const SERVER_NAMES = { kea: 'the local Kea', dnsmasq: 'the local dnsmasq' };

function comparisonLines(label: string, own: string, other: string, comparison: Comparison, repair: boolean): string[] {
  const { skipped, leases, differing, repaired, differences, truncated } = comparison;
  if (skipped !== null) return wrapped(`${label}Not compared with ${other}. ${skipped}`);
  const inFlight =
    comparison['in-flight'] > 0 ? ` Left out: ${counted(comparison['in-flight'], 'lease')} still on the way.` : '';
  if (differing === 0 && truncated)
    return wrapped(`${label}Too many leases are changing to compare with ${other}. Try again later.`);
  if (differing === 0) return wrapped(`${label}${own} and ${other} agree on ${counted(leases, 'lease')}.${inFlight}`);
  const rows = differences.map((each) => [each['ip-address'], each.here, each.there]);
  const outcome = !repair
    ? '"tandem verify --repair" mends them.'
    : repaired === differing
      ? `Repaired ${counted(repaired, 'lease')}.`
      : `Repaired ${repaired} of them. For the rest, see the log and "tandem diff".`;
  return [
    ...wrapped(
      `${label}${own} and ${other} differ on ${truncated ? 'more than ' : ''}${counted(differing, 'lease')}.${inFlight}`,
    ),
    ...table(['ADDRESS', `${own} (UTC)`, other], rows, '  '),
    ...(differing > rows.length ? [`  and ${figure(differing - rows.length)} more`] : []),
    printable(repair && truncated ? `${outcome} Run it again for the others.` : outcome),
  ];
}

async function verify(options: TargetOptions & { repair?: boolean }): Promise<void> {
  const { repair = false } = options;
  const reports: VerifyAnswer[] = [];
  for (const target of await findTargets(options)) {
    const { local, partner, service, label } = target;
    const report = (await target.run<VerifyAnswer>('tandem-verify', { repair }, LONG_TIMEOUT_SECONDS)).arguments;
    reports.push({ service, 'server-name': local.name, ...report } as VerifyAnswer);
    if (options.json) continue;
    print(...comparisonLines(label, local.name, partner?.name ?? 'a partner', report.partner, repair));
    if (target['local-server'] === 'embedded') continue;
    print(...comparisonLines(label, local.name, SERVER_NAMES[target['local-server']], report['local-server'], repair));
  }
  const agree = reports.every((report) => report.agree);
  if (options.json) printJson({ agree, relationships: reports });
  if (!agree) process.exitCode = 1;
}

export function addVerifyCommand(program: Command): void {
  withTargetOptions(
    program
      .command('verify')
      .summary("compare this node's leases with the partner's and the DHCP server's")
      .description(
        "Compares this node's leases with the partner's and with those of the local Kea or dnsmasq, while all go on " +
          'serving. Exits with 1 if a difference is left, or if one of them could not be asked.',
      )
      .option('--repair', 'mend what differs')
      .option('--json', 'print JSON'),
  ).action(verify);
}
