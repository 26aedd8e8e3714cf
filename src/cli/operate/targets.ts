/** Acting on each of a node's relationships. */
import type { RelationshipOverview } from '../../control/operations/health.js';
import { printable, serviceTitle } from '../../control/operations/words.js';
import { UserError } from '../../runtime/errors.js';
import type { Connection } from './connection.js';
import { print, verdictLines, wrapped } from './terminal.js';

/** Empty where there is only one. */
export const labelOf = ({ service, local, partner }: RelationshipOverview, all: RelationshipOverview[]): string =>
  all.length === 1 ? '' : printable(`${serviceTitle(service)} with ${(partner ?? local).name}: `);

export function requireOnePair(targets: RelationshipOverview[]): void {
  const names = [...new Set(targets.map(({ local, partner }) => (partner ?? local).name))];
  if (names.length > 1)
    throw new UserError(
      printable(`This node has several relationships. Give --server-name one of: ${names.join(', ')}.`),
    );
}

/** Prints what each act says, goes on after a refusal, and ends with the verdict that results. */
export async function actOnEach(
  connection: Connection,
  targets: RelationshipOverview[],
  act: (target: RelationshipOverview) => Promise<string | undefined>,
): Promise<void> {
  const refusals: string[] = [];
  for (const target of targets) {
    try {
      print(...wrapped(labelOf(target, targets) + ((await act(target)) ?? 'Done.')));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      refusals.push(labelOf(target, targets) + error.message);
    }
  }
  if (refusals.length < targets.length) print(...verdictLines(await connection.overview()));
  if (refusals.length > 0) throw new UserError(refusals.join('\n'));
}
