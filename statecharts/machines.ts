/** The three HA machines, and what can be read from them without running one. */
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { backup } from './backup.js';
import type { StateId } from './setup.js';
import type { HaState, Tag } from './states.js';
import { withKea } from './with-kea.js';
import { withTandem } from './with-tandem.js';

/** By the kind of partner. */
export const MACHINES = { tandem: withTandem, kea: withKea, none: backup };

export const idOf = (state: HaState): StateId =>
  state === 'load-balancing' || state === 'hot-standby' ? 'normal' : state;

export const descendantsOf = (node: AnyStateNode): AnyStateNode[] =>
  Object.values(node.states).flatMap((child) => [child, ...descendantsOf(child)]);

/** The node itself first. */
export const lineOf = (node: AnyStateNode): AnyStateNode[] => [node, ...(node.parent ? lineOf(node.parent) : [])];

/** The nodes that stand for Kea's states. They alone have ids of their own. */
export const statesOf = (machine: AnyStateMachine): AnyStateNode[] =>
  descendantsOf(machine.states.service as AnyStateNode).filter(({ id, key }) => id === key);

export const nodeOf = (machine: AnyStateMachine, state: HaState): AnyStateNode | undefined =>
  statesOf(machine).find(({ id }) => id === idOf(state));

/** A node's own transitions, the automatic ones first. */
export const transitionsOf = (node: AnyStateNode): AnyTransitionDefinition[] => [
  ...(node.always ?? []),
  ...[...node.transitions.values()].flat(),
];

const tagsByState = new Map<HaState, string[]>();

/** Whether a state has a tag beside Kea, or without a partner. In `partner-down` it is taken to have taken over. */
export function stateHasTag(state: HaState, tag: Tag): boolean {
  if (!tagsByState.has(state)) {
    const node = nodeOf(withKea, state) ?? nodeOf(backup, state);
    tagsByState.set(state, node ? [...lineOf(node), ...descendantsOf(node)].flatMap(({ tags }) => tags) : []);
  }
  return tagsByState.get(state)?.includes(tag) === true;
}

export const servesIn = (state: HaState): boolean =>
  stateHasTag(state, 'serves-own') || stateHasTag(state, 'serves-all');
