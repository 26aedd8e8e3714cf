/** Parts of Kea's configuration that can be written in several ways, by version or by taste. */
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

export const hasHostDatabase = (config: Json): boolean =>
  mapsOf([config['hosts-database'], config['hosts-databases']].flat()).length > 0;
