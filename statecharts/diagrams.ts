/** The statecharts as Markdown with Mermaid diagrams, made from the machines themselves. */
import type { AnyStateMachine, AnyTransitionDefinition } from 'xstate';
import { haMachine } from './ha.js';
import { leaseSync } from './lease-sync.js';
import { partnerWatch } from './partner-watch.js';
import { type Rules, rulesWithoutPartner } from './rule.js';
import { rulesWithKea } from './rules-with-kea.js';
import { rulesWithTandem } from './rules-with-tandem.js';

interface Edge {
  from: string;
  to: string;
  reason: string;
}

const edgesOfRules = (rules: Rules): Edge[] =>
  Object.entries(rules).flatMap(([from, moves]) => moves.map(({ to, reason }) => ({ from, to, reason })));

function edgesOfMachine(machine: AnyStateMachine, isWanted: (transition: AnyTransitionDefinition) => boolean): Edge[] {
  const forAllStates = [...machine.root.transitions.values()].flat();
  return Object.values(machine.states).flatMap((state) =>
    [...[...state.transitions.values()].flat(), ...(state.always ?? []), ...forAllStates]
      .filter(isWanted)
      .flatMap(({ target = [], description = '' }) =>
        target.map(({ key }) => ({ from: state.key, to: key, reason: description })),
      ),
  );
}

const asNormal = (state: string): string => (state === 'load-balancing' || state === 'hot-standby' ? 'normal' : state);
const idOf = (state: string): string => state.replaceAll('-', '_');
const unique = (lines: string[]): string[] => [...new Set(lines)];

function diagram(initial: string, edges: Edge[]): string[] {
  const states = unique(edges.flatMap(({ from, to }) => [from, to])).filter((state) => state.includes('-'));
  return [
    '```mermaid',
    'stateDiagram-v2',
    ...states.map((state) => `  state "${state}" as ${idOf(state)}`),
    `  [*] --> ${idOf(initial)}`,
    ...unique(edges.map(({ from, to }) => `  ${idOf(from)} --> ${idOf(to)}`)),
    '```',
    '',
  ];
}

const table = (edges: Edge[]): string[] => [
  '| From | To | Reason |',
  '|---|---|---|',
  ...unique(edges.map(({ from, to, reason }) => `| ${from} | ${to} | ${reason} |`)),
  '',
];

function section(title: string, initial: string, edges: Edge[]): string[] {
  return [`## ${title}`, '', ...diagram(initial, edges), ...table(edges)];
}

/** One row for each target and reason. */
function commandTable(): string[] {
  const rows = new Map<string, Edge>();
  for (const edge of edgesOfMachine(haMachine, ({ eventType }) => /^(reset|maintenance|partner)/.test(eventType))) {
    const to = asNormal(edge.to);
    const sources = rows.get(to + edge.reason)?.from.split(', ') ?? [];
    rows.set(to + edge.reason, { ...edge, to, from: unique([...sources, asNormal(edge.from)]).join(', ') });
  }
  return table([...rows.values()]);
}

export function statechartsPage(): string {
  const synced = edgesOfMachine(haMachine, ({ eventType }) => eventType.startsWith('xstate.done'));
  return [
    '# Statecharts',
    '',
    'Made from the machines in this folder by `npm run diagrams`; a test fails when it is out of date.',
    '',
    '`normal` is `load-balancing` or `hot-standby`, whichever the mode names. In each state the first row that applies',
    'wins, and none applies while the machine is paused. The reason is the sentence that the log shows.',
    '',
    ...section('With a Tandem partner', 'waiting', [...edgesOfRules(rulesWithTandem), ...synced]),
    ...section('With a Kea partner', 'waiting', [...edgesOfRules(rulesWithKea), ...synced]),
    ...section('Without a partner', 'waiting', edgesOfRules(rulesWithoutPartner)),
    '## Moves made by commands',
    '',
    ...commandTable(),
    ...section(
      'Partner watch',
      'in-contact',
      edgesOfMachine(partnerWatch, () => true),
    ),
    ...section(
      'Lease sync',
      'between-pages',
      edgesOfMachine(leaseSync, () => true),
    ),
  ].join('\n');
}
