import type { Family } from '../../dhcp/address.js';
import { membersIn, scopeTest } from '../../kea/config.js';
import type { ConfigProblems } from '../relay/liveness.js';
import type { KeaConfig, KeaSubnet } from './config.js';

/** What the gate replaces on the way to Kea, and what a class can test in its place. */
const HIDDEN_FIELDS: Record<Family, [RegExp, string]> = {
  4: [/pkt4\.giaddr|pkt\.(?:iface|src|dst)/, "option[118].hex, which holds the address of the client's link"],
  6: [/pkt\.(?:iface|src|dst)/, "relay6[0].linkaddr, which holds the address of the client's link"],
};

/** Kea's HA hook sets `HA_<peer>` by itself. Without the hook, the class needs a test, ahead of those that use it. */
function unmatchedScopeClasses({ keaSubnets, classes }: KeaConfig): string[] {
  const defined = new Set<string>();
  const missing = new Set<string>();
  const use = (name: string): unknown => name.startsWith('HA_') && !defined.has(name) && missing.add(name);
  for (const { name, test } of classes) {
    membersIn(test).forEach(use);
    if (test !== '') defined.add(name);
  }
  for (const subnet of keaSubnets) [...subnet.guards, ...subnet.pools.flatMap((pool) => pool.classes)].forEach(use);
  return [...missing];
}

function servesNobody(subnet: KeaSubnet, missing: string[]): boolean {
  const closed = (guards: string[]): boolean => guards.length > 0 && guards.every((name) => missing.includes(name));
  return closed(subnet.guards) || (subnet.pools.length > 0 && subnet.pools.every((pool) => closed(pool.classes)));
}

export function problemsOf(config: KeaConfig, family: Family): ConfigProblems {
  const warnings: string[] = [];
  const faults: string[] = [];
  if (!config.hooks.some((hook) => hook.includes('lease_cmds'))) {
    faults.push('Kea has no lease commands. Add libdhcp_lease_cmds.so to its "hooks-libraries" and restart it.');
  }
  if (config.hooks.some((hook) => hook.includes('libdhcp_ha.'))) {
    faults.push(
      'Kea has its own HA hook loaded, which would work against Tandem. Remove libdhcp_ha.so from its "hooks-libraries" and restart it.',
    );
  }
  const missing = unmatchedScopeClasses(config);
  if (missing.length > 0) {
    const definitions = missing.map((name) => JSON.stringify({ name, test: scopeTest(name, family) })).join(', ');
    const everyone = config.keaSubnets.every((subnet) => servesNobody(subnet, missing));
    (everyone ? faults : warnings).push(
      `Kea keeps pools or classes for ${missing.join(' and ')}, which no client can match. Put ${definitions} first in its "client-classes", or take these classes off the pools.`,
    );
  }
  const [hidden, instead] = HIDDEN_FIELDS[family];
  for (const { name, test } of config.classes) {
    const field = hidden.exec(test)?.[0];
    if (field) warnings.push(`Kea's class ${name} tests ${field}, which Tandem replaces. Test ${instead}.`);
  }
  return { fault: faults[0], warnings };
}
