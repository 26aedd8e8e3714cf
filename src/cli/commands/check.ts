import type { Command } from 'commander';
import { FALSE_ALARMS } from '../../config/relationships.js';
import type { Settings } from '../../config/settings.js';
import { summaryOf } from '../../control/commands/server.js';
import type { Family } from '../../dhcp/address.js';
import { SubnetTable } from '../../leases/subnets.js';
import type { RelationshipSettings } from '../../replication/settings.js';
import { counted } from '../../runtime/words.js';
import { RANGES_UNKNOWN } from '../../servers/dnsmasq/networks.js';
import { type SettingsOptions, settingsFrom, withSettingsOptions } from '../settings-options.js';
import { familiesOf, localSubnets, relationshipWith } from '../settings-scope.js';
import { checkFirewall } from './check/firewall.js';
import { checkDataDirectory, checkIdentity, checkInterfaces, checkPorts, type Identity } from './check/host.js';
import { checkLocalServer, reportHealth } from './check/local-server.js';
import { checkPeer } from './check/peer.js';
import { checkPeerAddresses } from './check/peer-addresses.js';
import { Report } from './check/report.js';
import { entryOf, type Status, withPeer } from './check/status.js';

interface CheckOptions extends SettingsOptions {
  offline?: boolean | undefined;
}

/** The status of this node, if it is running. Any other program on its port is found later, when the ports are tried. */
const ownStatus = ({ self }: RelationshipSettings, family: Family): Promise<Status | undefined> =>
  withPeer(self, family, self, (status) => status.tandem && status).catch(() => undefined);

function reportRunning({ self }: RelationshipSettings, family: Family, status: Status, report: Report): void {
  const local = entryOf(status, self.name)?.['ha-servers'].local;
  if (local?.['server-name'] !== self.name) {
    report.problem(
      `The node at ${self.url} runs as ${local?.['server-name']}, not ${self.name}. Correct "this-server-name", or restart it.`,
    );
  }
  report.ok('The node is running.');
  const healthy = local?.healthy === true;
  reportHealth(family, healthy, (healthy && status.tandem?.['local-server-health']) || `${local?.health}`, report);
}

/** On a hub, only the subnets of one relationship. */
function partOf(table: SubnetTable, settings: Settings, relationship: RelationshipSettings): SubnetTable {
  if (settings.relationships.length === 1) return table;
  return new SubnetTable(
    table.all.filter(({ haServerName }) => relationshipWith(settings, haServerName) === relationship),
  );
}

async function probe(settings: Settings, report: Report): Promise<void> {
  const { relationships } = settings;
  const identities = new Map<RelationshipSettings, Identity>(
    relationships.map((relationship) => [relationship, checkIdentity(relationship, settings.interfaces, report)]),
  );
  const here = relationships.filter((relationship) => identities.get(relationship) === 'self');
  const statuses = new Map<Family, Status>();
  for (const family of familiesOf(settings)) {
    const status = here[0] && (await ownStatus(here[0], family));
    if (here[0] && status) reportRunning(here[0], family, status, report);
    if (status) statuses.set(family, status);
  }
  checkInterfaces(settings, report);
  if (settings.server4?.type === 'dnsmasq') checkFirewall(settings.server4.port, report);
  const isStopped = statuses.size === 0 && checkDataDirectory(settings, report);
  if (isStopped) await checkPorts(settings, here, report);

  for (const family of familiesOf(settings)) {
    const status = statuses.get(family);
    if (statuses.size > 0 && !status) report.problem(`The node does not serve DHCPv${family} yet. Restart it.`);
    // A running node knows better than the file which ranges its dnsmasq has.
    const asksNode = status !== undefined && settings[`server${family}`]?.type === 'dnsmasq';
    const all = asksNode
      ? undefined
      : await (isStopped ? checkLocalServer(settings, family, report) : localSubnets(settings, family));
    for (const relationship of relationships.filter((each) => identities.get(each) !== 'another')) {
      const table = all && partOf(all, settings, relationship);
      const subnets = asksNode ? status.tandem?.subnets : table?.all.map(summaryOf);
      const own = { relationship, family, table, subnets, hasOwnAddress: here.includes(relationship) };
      const arePoolsGuessed = family === 4 && report.mentions(RANGES_UNKNOWN);
      if (subnets && !arePoolsGuessed) await checkPeerAddresses(relationship, family, subnets, report);
      const others = relationship.peers.filter((peer) => peer !== relationship.self);
      await Promise.all(others.map((peer) => checkPeer(own, peer, report)));
    }
  }
}

/** Prints what it finds, and gives the number of problems. Mistakes in the settings are thrown as a `UserError`. */
export async function check(options: CheckOptions, print: (line: string) => void): Promise<number> {
  const { settings, warnings } = settingsFrom(options);
  const report = new Report(print);
  const names = settings.relationships.map(({ self }) => self.name).join(', ');
  report.ok(`The settings in ${options.config} are valid. This node is ${names}.`);
  // A node starts with such timers, but they are never what was meant.
  for (const warning of warnings) report.add(warning.includes(FALSE_ALARMS) ? 'problem' : 'warning', warning);
  if (!options.offline) await probe(settings, report);
  const { problem, warning } = report.counts;
  const found = problem > 0 ? counted(problem, 'problem') : 'no problems';
  print(`\nFound ${found}${warning > 0 ? ` and ${counted(warning, 'warning')}` : ''}.`);
  return problem;
}

export function addCheckCommand(program: Command): void {
  withSettingsOptions(program.command('check'))
    .description('check the settings, this host, the DHCP server and the partner; exits with 1 if there is a problem')
    .option('--offline', 'check the settings only')
    .action(async (options: CheckOptions) => {
      if ((await check(options, console.log)) > 0) process.exitCode = 1;
    });
}
