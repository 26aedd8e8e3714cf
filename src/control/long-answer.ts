/** An answer with many leases takes seconds to write, which in one go would hold up packets and heartbeats. */
import { isJsonMap } from '../leases/kea-json.js';
import type { Answer } from '../runtime/answer.js';
import { toWireJson } from '../runtime/wire-json.js';
import { BINDINGS_PER_TURN, nextTurn } from './operations/walk.js';

const isLongList = (value: unknown): value is unknown[] => Array.isArray(value) && value.length > BINDINGS_PER_TURN;

export const isLong = ({ arguments: args }: Answer): boolean => isJsonMap(args) && isLongList(args.leases);

/** The bytes of `toWireJson(value)`, with a turn of the event loop after each slice of a long list. */
export async function writeInTurns(value: unknown): Promise<Buffer> {
  const pieces: Buffer[] = [];
  const add = (text: string): unknown => pieces.push(Buffer.from(text, 'latin1'));

  async function write(part: unknown): Promise<void> {
    if (isLongList(part)) {
      for (let at = 0; at < part.length; at += BINDINGS_PER_TURN, await nextTurn()) {
        add((at === 0 ? '[' : ',') + toWireJson(part.slice(at, at + BINDINGS_PER_TURN)).slice(1, -1));
      }
      add(']');
    } else if (Array.isArray(part)) {
      await writeAll(
        '[]',
        part.map((item) => ['', item]),
      );
    } else if (isJsonMap(part)) {
      const entries = Object.entries(part).filter(([, item]) => item !== undefined);
      await writeAll(
        '{}',
        entries.map(([key, item]) => [`${toWireJson(key)}:`, item]),
      );
    } else add(toWireJson(part));
  }

  async function writeAll(brackets: string, items: [label: string, item: unknown][]): Promise<void> {
    add(brackets.charAt(0));
    for (const [index, [label, item]] of items.entries()) {
      add((index === 0 ? '' : ',') + label);
      await write(item);
    }
    add(brackets.charAt(1));
  }

  await write(value);
  return Buffer.concat(pieces);
}
