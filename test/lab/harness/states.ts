import { until } from './wait.js';

/** The log is written in the background, so it can lag behind the status. */
const loggedTransitions = (node) =>
  until(`${node.name} has logged its state`, async () => {
    const state = await node.state();
    const transitions = node.transitions();
    return transitions.at(-1)?.to === state && transitions;
  });

/** Gives a function that lists every change of HA state that these Tandems make from now on, with its reason. */
export async function watchStates(nodes) {
  const before = await Promise.all(nodes.map(loggedTransitions));
  return async () => {
    const after = await Promise.all(nodes.map(loggedTransitions));
    return nodes.flatMap(({ name }, index) =>
      after[index].slice(before[index].length).map(({ msg }) => `${name}: ${msg}`),
    );
  };
}
