/** How Kea's configuration is read, and the classes by which it knows the scopes. */

import type { Family } from '../dhcp/address.js';
import { type Json, mapsOf, textsOf } from './json.js';

/** `scopes` go from the innermost to the server's own, and the first that sets the key wins. */
export const inherited = (scopes: Json[], key: string): unknown =>
  scopes.find((scope) => scope[key] !== undefined)?.[key];

/** The classes that a network, subnet or pool is kept for. Kea 3.0 renamed the key. */
export const guardsOf = (scope: Json): string[] => textsOf(scope['client-class'], scope['client-classes']);

/** The classes that a class's test refers to. */
export const membersIn = (test: string): string[] =>
  [...test.matchAll(/member\(\s*'([^']*)'/g)].map((match) => match[1] ?? '');

/** The class that Kea's HA hook gives to the clients of a scope. */
export const scopeClass = (scope: string): string => `HA_${scope}`;

/**
 * Carries the scope's class to the server behind the gate. In DHCPv4 it is the first site-specific code (RFC 3942).
 * DHCPv6 has none of those, so its code lies far beyond the assigned ones.
 */
export const SCOPE_OPTION = { 4: 224, 6: 65_224 } as const;

/** The test that puts a relayed query in its scope's class. */
export const scopeTest = (name: string, family: Family): string => `option[${SCOPE_OPTION[family]}].hex == '${name}'`;

export const hasHostDatabase = (config: Json): boolean =>
  mapsOf([config['hosts-database'], config['hosts-databases']].flat()).length > 0;
