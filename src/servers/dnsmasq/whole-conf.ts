/** An operator often names one file of several. This finds the rest that dnsmasq reads along with it. */
import { existsSync, readFileSync } from 'node:fs';
import { type ConfSource, DnsmasqConf } from './conf.js';

const DEBIAN_DEFAULTS = '/etc/default/dnsmasq';

/** The part of the command line that Debian's start script takes from its defaults file. */
function debianArguments(root: string): string[] {
  const text = existsSync(root + DEBIAN_DEFAULTS) ? readFileSync(root + DEBIAN_DEFAULTS, 'utf8') : '';
  const words = (name: string): string[] => {
    const assignment = new RegExp(`^\\s*(?:export\\s+)?${name}=(?:"([^"]*)"|'([^']*)'|(\\S*))`, 'gm');
    return [...text.matchAll(assignment)].at(-1)?.slice(1).join('').match(/\S+/g) ?? [];
  };
  return [...words('CONFIG_DIR').flatMap((folder) => ['-7', folder]), ...words('DNSMASQ_OPTS')];
}

/**
 * The configuration of the first of the `running` dnsmasqs that reads `file`, else that of one started as the system
 * would start it, else the file's own. Throws `UserError` if that cannot be read.
 */
export function wholeConfWith(file: string, running: readonly ConfSource[] = [], root = ''): DnsmasqConf {
  const asInstalled = (): ConfSource => ({ args: debianArguments(root), root, directory: '/' });
  for (const source of [...running.map((each) => () => each), asInstalled]) {
    try {
      const conf = new DnsmasqConf(source());
      if (conf.reads(file)) return conf;
    } catch {
      // It may be another dnsmasq's, and closed to us.
    }
  }
  return new DnsmasqConf({ file });
}
