/** An answer with many leases takes seconds to write, which in one go would delay packets and heartbeats. */
import { randomUUID } from 'node:crypto';
import type { Answer } from '../kea/answer.js';
import { isJsonMap } from '../kea/json.js';
import { toWireJson } from '../kea/wire-json.js';
import { BINDINGS_PER_TURN, inGroups, nextTurn } from '../leases/store/walk.js';

export const isLong = (answer: Answer): answer is Answer & { arguments: { leases: unknown[] } } =>
  isJsonMap(answer.arguments) &&
  Array.isArray(answer.arguments.leases) &&
  answer.arguments.leases.length > BINDINGS_PER_TURN;

/** The bytes of `toWireJson(answers)`, with a turn of the event loop after each slice of a long list of leases. */
export async function writeInTurns(answers: Answer[]): Promise<Buffer> {
  // Everything else is written at once, with a marker where the leases of each long list go.
  const marker = randomUUID();
  const outline = answers.map((each) =>
    isLong(each) ? { ...each, arguments: { ...each.arguments, leases: [marker] } } : each,
  );
  const lists = answers.filter(isLong).map((each) => each.arguments.leases);
  const pieces: Buffer[] = [];
  for (const [index, text] of toWireJson(outline).split(`"${marker}"`).entries()) {
    pieces.push(Buffer.from(text, 'latin1'));
    for (const [number, slice] of inGroups(lists[index] ?? [], BINDINGS_PER_TURN).entries()) {
      pieces.push(Buffer.from((number === 0 ? '' : ',') + toWireJson(slice).slice(1, -1), 'latin1'));
      await nextTurn();
    }
  }
  return Buffer.concat(pieces);
}
