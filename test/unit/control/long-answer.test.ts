import { expect, test } from 'vitest';
import { isLong, writeInTurns } from '../../../src/control/long-answer.js';
import { toWireJson } from '../../../src/kea/wire-json.js';
import { BINDINGS_PER_TURN } from '../../../src/leases/store/walk.js';

test.for([3 * BINDINGS_PER_TURN, 3 * BINDINGS_PER_TURN + 1])(
  '%i leases give the usual bytes, in turns',
  async (count) => {
    const leases = Array.from({ length: count }, (_, index) => ({ index, hostname: 'b\xfcro "1"' }));
    const answers = [
      { result: 0, text: undefined, arguments: { leases, count } },
      { result: 3, arguments: { leases: [] } },
    ];
    let turns = 0;
    const countTurn = () => {
      turns++;
      next = setImmediate(countTurn);
    };
    let next = setImmediate(countTurn);
    const bytes = await writeInTurns(answers);
    clearImmediate(next);
    expect([answers.map(isLong), bytes.toString('latin1')]).toEqual([[true, false], toWireJson(answers)]);
    expect(turns).toBeGreaterThanOrEqual(3);
  },
);
