import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LeaseIndex } from '../../../src/leases/store/lease-index.js';
import { clientKeysOf, STANDINGS } from '../../../src/leases/store/summary.js';

const ADDRESSES = ['0.0.0.1', '10.0.0.2', '127.255.255.255', '128.0.0.0', '255.255.255.254', '2001:db8::1'];
const standing = fc.constantFrom(...STANDINGS);
const time = fc.nat(20);
const write = fc.record({ address: fc.constantFrom(...ADDRESSES), standing, heldUntil: time, inPlace: fc.boolean() });
const question = fc.record({ standing, time, owner: fc.constantFrom(0, 1, undefined) });

test('what is overdue is what a plain list would find, before and after a restart', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(write, question), { maxLength: 40 }), (steps) => {
      const summaries = new Map();
      const leaseIndex = new LeaseIndex([]);
      for (const [index, [{ address, inPlace, ...rest }, asked]] of steps.entries()) {
        const previous = summaries.get(address);
        const change = inPlace && previous ? previous.change : index + 1;
        const next = {
          address,
          change,
          owner: ADDRESSES.indexOf(address) % 2,
          fromPartner: false,
          clientKeys: [0, 0],
          ...rest,
        };
        leaseIndex.replace(previous, next);
        summaries.set(address, next);
        const expected = [...summaries.values()]
          .filter((each) => each.standing === asked.standing && each.heldUntil <= asked.time)
          .filter((each) => each.owner === (asked.owner ?? each.owner))
          .sort((a, b) => a.change - b.change)
          .map((each) => each.address);
        for (const subject of [leaseIndex, new LeaseIndex(summaries.values())])
          expect(subject.overdue(asked.standing, asked.time, asked.owner)).toEqual(expected);
      }
    }),
    { seed: 1 },
  );
});

test.each([(index) => `200.0.${index >> 8}.${index & 255}`, (index) => `2001:db8::${(index + 1).toString(16)}`])(
  'entries keep their order and their clients while the leaseIndex grows and is compacted (%#)',
  (addressAt) => {
    const leaseIndex = new LeaseIndex([]);
    const latest = [];
    const client = (index) => ({ hwAddress: `client ${index}` });
    for (let change = 1; change <= 5000; change++) {
      const index = (change * 7) % 300;
      const fixed = { standing: 'bound', heldUntil: 0, owner: 0, fromPartner: false };
      const next = { ...fixed, address: addressAt(index), change, clientKeys: clientKeysOf(client(index)) };
      leaseIndex.replace(latest[index], next);
      latest[index] = next;
    }
    const inOrder = latest.toSorted((a, b) => a.change - b.change).map(({ address }) => address);
    for (const subject of [leaseIndex, new LeaseIndex(latest, latest.length)]) {
      expect([subject.bound, subject.changedAfter(0, 300, 0)]).toEqual([300, { addresses: inOrder, left: 0 }]);
      expect(latest.map((_, index) => subject.candidatesFor(client(index)))).toEqual(
        latest.map(({ address }) => [address]),
      );
    }
  },
);

test('a restart puts change numbers of any size in order', () => {
  fc.assert(
    fc.property(fc.uniqueArray(fc.maxSafeNat(), { maxLength: 200, size: 'max' }), (changes) => {
      const fixed = { standing: 'bound', heldUntil: 0, owner: 0, fromPartner: false, clientKeys: [0, 0] };
      const summaries = changes.map((change, index) => ({ ...fixed, address: `10.0.0.${index}`, change }));
      const inOrder = summaries.toSorted((a, b) => a.change - b.change).map(({ address }) => address);
      expect(new LeaseIndex(summaries).changedAfter(-1, 200, 0).addresses).toEqual(inOrder);
    }),
    { seed: 1 },
  );
});
