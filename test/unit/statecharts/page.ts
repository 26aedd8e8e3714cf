/** README.md: the machines as Mermaid diagrams and tables, read from the machines themselves. */
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { leaseSync } from '../../../statecharts/lease-sync.js';
import { descendantsOf, lineOf, MACHINES, transitionsOf } from '../../../statecharts/machines.js';
import { partnerWatch } from '../../../statecharts/partner-watch.js';
import { TAGS } from '../../../statecharts/states.js';

const INTRODUCTION = `# Statecharts

Made from the machines in this folder by \`npm run diagrams\`; a test fails when it is out of date.

A server runs one of three machines, by the kind of its partner. Each has three regions that run side by side: **service**
says whose clients it answers, **binding** which addresses it may give them, and **shutdown** how it hands them over.
Its tags say what a state means, and \`policy.ts\` turns them into what the DHCP port does.

- A state without a \`serves-\` tag answers nobody, but a client that takes up an offer already made. Nor does any state while the server is unhealthy or \`dhcp-disable\` is in force.
- \`ha-scopes\` replaces the scopes until the next transition, and switches \`may-overlap\` off.
- Beside a Tandem, even addresses are the primary's half and odd ones its partner's. Unlike in Kea, \`partner-down\` does not
  free the other half: only **binding** does. Beside Kea there are no halves. With \`send-lease-updates\` off nothing is checked.
- \`normal\` is reported as \`load-balancing\` or \`hot-standby\`, whichever the mode names.
- A state has the tags and the rows of the states around it. Rows without an event are automatic. They are tried in order
  after every event, the first that applies wins, and one without a target means that the state stays.
- \`guards.ts\` spells out each guard, \`context.ts\` each event, and \`setup.ts\` each delay. In **service**, the reason is the
  sentence that the log shows.
- A partner \`HasFailed\` when it is silent and, unless \`max-unacked-clients\` is 0, has left more clients than that waiting.
- A pause stops **service** alone. A backup that is promoted while paused serves after \`ha-continue\`.
- By default \`max-response-delay\` is 750 ms and \`max-unacked-clients\` 0 (beside Kea 60 s and 10), \`unconfirmed-lease-time\` is
  2 min, and \`assume-partner-dead-after\` 1 h. The [glossary](../docs/architecture.md#glossary) has the other words.

| Tag | Meaning |
|---|---|`;

const nameOf = ({ path }: AnyStateNode): string => path.join('_').replaceAll('-', '_');
const row = (...cells: string[]): string => `| ${cells.join(' | ')} |`;
const tagsOf = ({ tags }: AnyStateNode): string => tags.map((tag) => `\`${tag}\``).join(', ');

function guardOf({ guard }: { guard?: unknown }): string {
  if (typeof guard !== 'function') return String(guard ?? '');
  const { guards, stateValue } = guard as { guards?: unknown[]; stateValue?: string };
  return guards?.map((each) => guardOf({ guard: each })).join(' and ') ?? `in ${stateValue?.slice(1)}`;
}

const eventOf = ({ eventType }: AnyTransitionDefinition): string =>
  eventType.replace(/^xstate\.after\.(\w+).*/, 'after $1').replace(/^xstate\.(done|error).*/, '$1');

/** Leaves out those that only note something, or restart a state's work. */
const shownOf = (node: AnyStateNode): AnyTransitionDefinition[] =>
  transitionsOf(node).filter(({ target, description }) => description || (target && target[0] !== node));

function box(node: AnyStateNode, indent: string): string[] {
  const children = Object.values(node.states).flatMap((child) => {
    const declaration = `${indent}state "${child.key}" as ${nameOf(child)}`;
    return child.type === 'compound' ? [`${declaration} {`, ...box(child, `${indent}  `), `${indent}}`] : [declaration];
  });
  return [...children, `${indent}[*] --> ${nameOf(node.initial.target[0] as AnyStateNode)}`];
}

function section(title: string, region: AnyStateNode): string[] {
  const nodes = [region, ...descendantsOf(region)];
  // An arrow from a state to one inside it cannot be drawn. The table has it.
  const arrows = nodes.flatMap((node) =>
    shownOf(node)
      .flatMap(({ target = [] }) => target.filter((to) => !lineOf(to).includes(node)))
      .map((to) => `  ${nameOf(node)} --> ${nameOf(to)}`),
  );
  const rows = nodes.flatMap((node) => {
    const state = `**${node === region ? 'any' : node.key}** ${tagsOf(node)}`.trim();
    const cells = shownOf(node).map((each) => [
      eventOf(each),
      guardOf(each),
      each.target?.[0]?.key ?? '',
      each.description ?? '',
    ]);
    if (cells.length === 0 && node.tags.length > 0) return [row(state, '', '', '', '')];
    return cells.map((each, index) => row(index === 0 ? state : '', ...each));
  });
  const diagram = ['```mermaid', 'stateDiagram-v2', ...box(region, '  '), ...new Set(arrows), '```', ''];
  return [
    title,
    '',
    ...(arrows.length > 1 ? diagram : []),
    '| State | Event | Guard | To | Reason |',
    '|---|---|---|---|---|',
    ...rows,
    '',
  ];
}

const regions = (title: string, { root }: AnyStateMachine): string[] => [
  `## ${title}`,
  '',
  ...(root.tags.length > 0 ? [`In every state: ${tagsOf(root)}.`, ''] : []),
  ...Object.values(root.states).flatMap((region) => section(`### ${region.key}`, region)),
];

export const statechartsPage = (): string =>
  [
    INTRODUCTION,
    ...Object.entries(TAGS).map(([tag, meaning]) => row(`\`${tag}\``, meaning)),
    '',
    ...regions('With a Tandem partner', MACHINES.tandem),
    ...regions('With a Kea partner', MACHINES.kea),
    ...regions('Without a partner', MACHINES.none),
    ...section('## Partner watch', partnerWatch.root),
    ...section('## Lease sync', leaseSync.root),
  ].join('\n');
