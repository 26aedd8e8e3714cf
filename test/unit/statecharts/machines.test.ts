import { expect, test } from 'vitest';
import { guards } from '../../../statecharts/guards.js';
import { descendantsOf, MACHINES, statesOf, transitionsOf } from '../../../statecharts/machines.js';
import { automaticIn, situations } from './support.js';

const KINDS = Object.keys(MACHINES);

// Transitions chain on one view of the partner, so a circle among them would never end.
test.for(KINDS)('with a partner of the kind %s the machine comes to rest in every situation', (kind) => {
  const automatic = automaticIn(MACHINES[kind]);
  const circles = new Set();
  for (const context of situations(kind)) {
    // Each transition starts the wait afresh.
    if (context.hasWaited) continue;
    const next = new Map(automatic(context).map(({ from, to }) => [from, to]));
    for (const start of next.keys()) {
      const path = [start];
      while (next.get(path.at(-1)) && path.length < 12) path.push(next.get(path.at(-1)));
      if (path.length === 12 && circles.size < 3) circles.add(`${path.slice(-5)} in ${JSON.stringify(context)}`);
    }
  }
  expect([...circles]).toEqual([]);
});

test.for(KINDS)('with a partner of the kind %s a paused machine stays where it is', (kind) => {
  const firstGuards = descendantsOf(MACHINES[kind].states.service)
    .filter(({ always, key }) => always && key !== 'own-scope')
    .map(({ always }) => always.find(({ guard }) => guard !== 'isNotPromoted'));
  expect(firstGuards.length).toBeGreaterThan(3);
  for (const first of firstGuards) expect(first).toMatchObject({ guard: 'isPaused', target: undefined });
});

test('every reason is one sentence', () => {
  const reasons = Object.values(MACHINES).flatMap((machine) =>
    descendantsOf(machine.root)
      .flatMap(transitionsOf)
      .filter(({ target }) => statesOf(machine).includes(target?.[0]))
      .flatMap(({ description }) => description ?? []),
  );
  expect(reasons.length).toBeGreaterThan(100);
  expect(reasons.filter((reason) => !/^[A-Z][^.]+\.$/.test(reason))).toEqual([]);
});

test('every guard is used', () => {
  const transitions = Object.values(MACHINES).flatMap(({ root }) => descendantsOf(root).flatMap(transitionsOf));
  expect(transitions.flatMap(({ guard }) => guard?.guards ?? guard)).toEqual(
    expect.arrayContaining(Object.keys(guards)),
  );
});
