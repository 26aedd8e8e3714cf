/** Passes each transition, start, stop and act of an operator to the history and the webhook. */

import { join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Node } from '../control/command.js';
import type { Relationship } from '../ha/relationship.js';
import type { Service } from '../ha/service.js';
import { listed } from '../runtime/words.js';
import { History, type HistoryEntry } from './history.js';
import { overviewOf } from './overview.js';
import { noticeOf, Webhook } from './webhook.js';

const STOPPED = 'stopped';

/** For each switch, the sentence that describes its present position. */
function switchesOf({ chart, local }: Relationship): string[] {
  const { operatorScopes, partnerDown } = chart.context;
  return [
    chart.context.paused ? 'The state machine is paused.' : 'The state machine continues.',
    operatorScopes
      ? `An operator set the scopes to ${listed(operatorScopes) || 'none'}.`
      : 'The scopes follow the state again.',
    {
      operator: 'An operator vouched that the partner is off, which frees the whole pool.',
      timer: 'The partner is taken to be off, as assume-partner-dead-after has passed and this half is empty.',
      nobody: 'The partner is back, so its half of the pool is its own again.',
    }[partnerDown?.by ?? 'nobody'],
    local.networkState.isDisabled ? 'DHCP is disabled by dhcp-disable.' : 'DHCP is enabled again.',
  ];
}

type Listener = (entry: HistoryEntry) => void;

function follow(node: Node, service: Service, relationship: Relationship, past: HistoryEntry[], tell: Listener) {
  const about = { service: `dhcp${service.family}`, 'server-name': relationship.name };
  const say = (kind: string, from: string, to: string, reason: string): void =>
    tell({ time: new Date(node.runtime.clock.wallMs()).toISOString(), ...about, kind, from, to, reason });

  const last = past.findLast((entry) => entry.service === about.service && entry['server-name'] === relationship.name);
  const afterCrash = last && last.kind !== 'stop' ? ' Its last run did not stop cleanly.' : '';
  say('start', STOPPED, 'waiting', `Tandem ${node.version} has started.${afterCrash}`);

  let state = 'waiting';
  let switches = switchesOf(relationship);
  const noteSwitches = (): void => {
    // The state changes before its transition is announced. Wait for that, so that the notes follow the transition.
    if (state !== relationship.chart.state) return;
    const before = switches;
    switches = switchesOf(relationship);
    for (const sentence of switches) if (!before.includes(sentence)) say('note', state, state, sentence);
  };
  const stops = [
    relationship.stepped.listen(noteSwitches),
    relationship.transitioned.listen(({ from, to, reason }) => {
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

/** Start it before the services, and close it after they have stopped, so that no change is missed. */
export class EventLog {
  readonly history: History;
  readonly #ends: (() => void)[];
  #webhook: { url: string; sender: Webhook } | undefined;

  constructor(
    private readonly node: Node,
    { dataDirectory, webhook }: Settings,
  ) {
    this.useWebhook(webhook);
    this.history = new History(join(dataDirectory, 'history.json'), node.runtime.log);
    const past = this.history.entries;
    this.#ends = node.services.flatMap((service) =>
      service.relationships.map((each) => follow(node, service, each, past, (entry) => this.#add(entry))),
    );
  }

  useWebhook(url: string | undefined): void {
    if (url === this.#webhook?.url) return;
    void this.#webhook?.sender.close();
    this.#webhook = url === undefined ? undefined : { url, sender: new Webhook(new URL(url), this.node.runtime) };
  }

  async close(): Promise<void> {
    for (const end of this.#ends) end();
    await Promise.all([this.history.flush(), this.#webhook?.sender.close()]);
  }

  #add(entry: HistoryEntry): void {
    const { counters, log } = this.node.runtime;
    this.history.add(entry);
    if (entry.kind === 'transition') counters.add('ha-transitions');
    if (entry.kind === 'note') log.info({ server: entry['server-name'], service: entry.service }, entry.reason);
    this.#webhook?.sender.send(noticeOf(entry, () => overviewOf(this.node)));
  }
}
