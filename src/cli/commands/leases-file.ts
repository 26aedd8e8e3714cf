import { type Command, InvalidArgumentError, Option } from 'commander';
import { LEASE_FORMATS } from '../../leases/formats/lease-file.js';
import { type SettingsOptions, settingsFrom, withSettingsOptions } from '../settings-options.js';
import { type ExportOptions, exportLeases } from './leases-file/export.js';
import { type ImportOptions, importLeases } from './leases-file/import.js';

function subnetId(text: string): number {
  if (/^[1-9]\d{0,9}$/.test(text) && Number(text) < 0xffffffff) return Number(text);
  throw new InvalidArgumentError('Give the "id" of a subnet, a whole number above 0.');
}

const relationshipOption = (): Option =>
  new Option('--server-name <name>', 'on a hub: the relationship, by the name of any of its peers');

/** Adds `import` and `export` to the `leases` command. */
export function addLeaseFileCommands(leases: Command): void {
  withSettingsOptions(leases.command('import'))
    .description("load a lease file into a stopped node's store, whole or not at all")
    .argument('<file>', "Kea's CSV, dnsmasq's lease file or Kea's lease JSON")
    .option('--skip-unknown', 'leave out leases that this node has no subnet for')
    .option('--subnet-id <id>', 'for leases without one, when the subnets of the DHCP server cannot be read', subnetId)
    .addOption(relationshipOption())
    .action(async (file: string, options: SettingsOptions & ImportOptions) => {
      for (const line of await importLeases(settingsFrom(options).settings, file, options)) console.log(line);
    });

  withSettingsOptions(leases.command('export'))
    .description("write a stopped node's leases to a file")
    .argument('[file]', 'where to write; without it, standard output')
    .addOption(
      new Option('--format <format>', 'default: json for .json, dnsmasq for .leases, else csv').choices(LEASE_FORMATS),
    )
    .addOption(new Option('--family <family>', 'only DHCPv4 or only DHCPv6').choices(['4', '6']))
    .option('--force', 'replace the file if it exists')
    .addOption(relationshipOption())
    .action(async (file: string | undefined, options: SettingsOptions & ExportOptions) => {
      for (const line of await exportLeases(settingsFrom(options).settings, file, options)) console.error(line);
    });
}
