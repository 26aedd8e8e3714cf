/** dnsmasq listens on every address, so only a firewall keeps clients from going round Tandem. */

import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SERVER_PORT } from '../../../config/defaults.js';
import type { Report } from './report.js';

const LISTINGS = [['nft', 'list', 'ruleset'], ['iptables-save']] as const;
const LISTING_LIMITS = { timeout: 5000, maxBuffer: 64 * 1024 * 1024 };
const SHIPPED_RULES = fileURLToPath(new URL('../../../../../deploy/dnsmasq/dnsmasq.nft', import.meta.url));

/** Undefined unless one of the tools is there and this user may run it. */
function readRules(): string | undefined {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const listings = LISTINGS.map(([tool, ...args]) =>
    spawnSync(tool, args, { encoding: 'utf8', env, ...LISTING_LIMITS }),
  ).filter(({ status }) => status === 0);
  return listings.length > 0 ? listings.map(({ stdout }) => stdout).join('\n') : undefined;
}

/** Only a rule that names the port counts. What a default policy or a zone lets through cannot be told from here. */
const closes = (rules: string, port: number): boolean =>
  rules
    .split('\n')
    .some((rule) =>
      [/\budp\b/, new RegExp(`dports? [^a-z]*\\b${port}\\b`), /\b(drop|reject)\b/i].every((part) => part.test(rule)),
    );

export function checkFirewall(port: number, report: Report, rules = readRules()): void {
  if (rules !== undefined && closes(rules, port)) {
    report.ok(`A firewall rule closes dnsmasq's UDP port ${port}.`);
    return;
  }
  const finding =
    rules === undefined
      ? `Cannot read the firewall's rules, which takes root and nft or iptables. If dnsmasq's UDP port ${port} is open`
      : `No firewall rule closes dnsmasq's UDP port ${port}. If it is open`;
  const fix = port === SERVER_PORT ? `"nft -f ${SHIPPED_RULES}"` : `a rule like that in ${SHIPPED_RULES}`;
  report.warning(
    `${finding} to other hosts, they can get leases that the pair knows nothing of. Close it with ${fix}.`,
  );
}
