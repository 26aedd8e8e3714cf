/** Acting on each of a node's relationships. */

import type { Command } from 'commander';
import type { Answer } from '../kea/answer.js';
import type { RelationshipOverview } from '../monitoring/health.js';
import type { Overview } from '../monitoring/overview.js';
import { UserError } from '../runtime/errors.js';
import { printable, serviceTitle } from '../runtime/words.js';
import { Connection, type ConnectionOptions, serviceOption, withConnectionOptions } from './connection.js';
import { print, refusal, verdictLines, wrapped } from './terminal.js';

export type TargetOptions = ConnectionOptions & { serverName?: string | undefined };

/** For a command that acts on relationships: on all of them, unless these flags choose. */
export const withTargetOptions = (command: Command): Command =>
  withConnectionOptions(
    command
      .addOption(serviceOption())
      .option('--server-name <name>', 'on a hub: only the relationship that has a peer of this name'),
  );

/** The relationships that `--service` and `--server-name` leave. */
export function choose({ relationships }: Overview, { service, serverName }: TargetOptions): RelationshipOverview[] {
  const namesIn = ({ local, partner, backups }: RelationshipOverview): string[] =>
    [local, partner, ...backups].flatMap((server) => server?.name ?? []);
  const chosen = relationships.filter(
    (each) => each.service === (service ?? each.service) && namesIn(each).includes(serverName ?? each.local.name),
  );
  if (chosen.length > 0) return chosen;
  const known = [...new Set(relationships.flatMap(namesIn))].join(', ');
  throw refusal(`No server is called ${JSON.stringify(serverName)}. Give --server-name one of: ${known}.`);
}

/** One relationship of one family. */
export interface Target extends RelationshipOverview {
  connection: Connection;
  /** Begins each line about it. Empty where there is only one target. */
  label: string;
  run<Arguments>(command: string, args?: object, timeoutSeconds?: number): Promise<Answer & { arguments: Arguments }>;
}

type Targets = [Target, ...Target[]];

export async function findTargets(options: TargetOptions): Promise<Targets> {
  const connection = new Connection(options);
  return choose(await connection.overview(), options).map((each, _, all): Target => {
    const { service, local, partner } = each;
    return {
      ...each,
      connection,
      label: all.length === 1 ? '' : printable(`${serviceTitle(service)} with ${(partner ?? local).name}: `),
      run: (command, args, timeoutSeconds) =>
        connection.run(command, { 'server-name': local.name, ...args }, { service, timeoutSeconds }),
    };
  }) as Targets;
}

/** Prints what each act says, goes on after a refusal, and ends with the verdict that results. */
export async function actOnEach(targets: Targets, act: (target: Target) => Promise<string | undefined>): Promise<void> {
  const refusals: string[] = [];
  for (const target of targets) {
    try {
      print(...wrapped(target.label + ((await act(target)) ?? 'Done.')));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      refusals.push(target.label + error.message);
    }
  }
  if (refusals.length < targets.length) print(...verdictLines(await targets[0].connection.overview()));
  if (refusals.length > 0) throw new UserError(refusals.join('\n'));
}
