/** Tells the story of each relationship: its transitions, and what operators and the process did between them. */
import type { Relationship } from '../../ha/relationship.js';
import type { Service } from '../../ha/service.js';
import type { Node } from '../command.js';
import type { HistoryEntry } from './history.js';
import { listed } from './words.js';

const STOPPED = 'stopped';

/** For each switch, the sentence that describes its present position. */
function switchesOf({ chart, local }: Relationship): string[] {
  const { operatorScopes, partnerDown } = chart.situation;
  return [
    chart.situation.paused ? 'The state machine is paused.' : 'The state machine continues.',
    operatorScopes
      ? `An operator set the scopes to ${listed(operatorScopes) || 'none'}.`
      : 'The scopes follow the state again.',
    {
      operator: 'An operator vouched that the partner is off, which frees the whole pool.',
      timer: 'The partner is taken to be off, as assume-partner-dead-after has passed and this half is empty.',
      nobody: 'The partner is back, so its half of the pool is its own again.',
    }[partnerDown?.by ?? 'nobody'],
    local.holds.isDisabled ? 'DHCP is disabled by dhcp-disable.' : 'DHCP is enabled again.',
  ];
}

type Listener = (entry: HistoryEntry) => void;

function follow(node: Node, service: Service, relationship: Relationship, past: HistoryEntry[], tell: Listener) {
  const place = { service: `dhcp${service.family}`, 'server-name': relationship.name };
  const say = (kind: string, from: string, to: string, reason: string): void =>
    tell({ time: new Date(node.runtime.clock.wallMs()).toISOString(), ...place, kind, from, to, reason });

  const last = past.findLast((entry) => entry.service === place.service && entry['server-name'] === relationship.name);
  const afterCrash = last && last.kind !== 'stop' ? ' Its last run did not stop cleanly.' : '';
  say('start', STOPPED, 'waiting', `Tandem ${node.version} has started.${afterCrash}`);

  let state = 'waiting';
  let switches = switchesOf(relationship);
  const noteSwitches = (): void => {
    // A transition is published before it is announced, and what it changed is told after it.
    if (state !== relationship.chart.state) return;
    const before = switches;
    switches = switchesOf(relationship);
    for (const sentence of switches) if (!before.includes(sentence)) say('note', state, state, sentence);
  };
  const stops = [
    relationship.reviewed.listen(noteSwitches),
    relationship.moved.listen(({ from, to, reason }) => {
      state = to;
      say('transition', from, to, reason);
      noteSwitches();
    }),
  ];
  return (): void => {
    for (const stop of stops) stop();
    say('stop', state, STOPPED, 'Tandem has stopped.');
  };
}

/** Call it before the services start. The function that it returns tells of the stop. */
export function followEvents(node: Node, past: HistoryEntry[], tell: Listener): () => void {
  const ends = node.services.flatMap((service) =>
    service.relationships.map((relationship) => follow(node, service, relationship, past, tell)),
  );
  return () => {
    for (const end of ends) end();
  };
}
