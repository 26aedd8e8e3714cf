import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Catalog } from '../../../src/leases/catalog.js';
import { STANDINGS } from '../../../src/leases/summary.js';

const ADDRESSES = ['0.0.0.1', '10.0.0.2', '127.255.255.255', '128.0.0.0', '255.255.255.254', '2001:db8::1'];
const standing = fc.constantFrom(...STANDINGS);
const time = fc.nat(20);
const write = fc.record({ address: fc.constantFrom(...ADDRESSES), standing, heldUntil: time, inPlace: fc.boolean() });
const question = fc.record({ standing, time, owner: fc.constantFrom(0, 1, undefined) });

test('what is overdue is what a plain list would find, before and after a restart', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(write, question), { maxLength: 40 }), (steps) => {
      const summaries = new Map();
      const catalog = new Catalog([]);
      for (const [index, [{ address, inPlace, ...rest }, asked]] of steps.entries()) {
        const previous = summaries.get(address);
        const change = inPlace && previous ? previous.change : index + 1;
        const next = {
          address,
          change,
          owner: ADDRESSES.indexOf(address) % 2,
          echo: false,
          clientKeys: [0, 0],
          ...rest,
        };
        catalog.replace(previous, next);
        summaries.set(address, next);
        const expected = [...summaries.values()]
          .filter((each) => each.standing === asked.standing && each.heldUntil <= asked.time)
          .filter((each) => each.owner === (asked.owner ?? each.owner))
          .sort((a, b) => a.change - b.change)
          .map((each) => each.address);
        for (const subject of [catalog, new Catalog(summaries.values())])
          expect(subject.overdue(asked.standing, asked.time, asked.owner)).toEqual(expected);
      }
    }),
    { seed: 1 },
  );
});
