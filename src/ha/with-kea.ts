/** What this node tells a Kea partner, so that Kea's own rules lead it to do the right thing. */
import { z } from 'zod';
import type { HaState } from '../../statecharts/states.js';
import { isSharing, KeaLink } from '../peer/kea-link.js';
import { HOLD_ORIGIN } from '../peer/kea-sync.js';
import { COMMAND_TIMEOUT_MS } from '../peer/transport.js';
import { type Answer, Result } from '../runtime/answer.js';
import { sleep, within } from '../runtime/clock.js';
import type { Partner } from './partner.js';
import type { Relationship } from './relationship.js';
import { heartbeatOf } from './status.js';

/** Kea changes state right after its heartbeat is answered, so that is the time to ask it. */
const FOLLOW_UP_MS = 100;
/** How long a node in partner-down stays off for a Kea that has synced and has yet to say `ready`. */
export const READY_WAIT_SECONDS = 2;
/** The longest wait for Kea's next heartbeat, whatever `heartbeat-delay` is. */
const MAX_HEARTBEAT_WAIT_MS = 15_000;
const HEARTBEAT_SLACK_MS = 2000;
/** Time for Kea to finish the queries that it has begun, and the limit of the hold that keeps it from new ones. */
export const QUIET_MS = 300;
const QUIET_LIMIT_SECONDS = 2;

export type KeaPartner = Partner & { link: KeaLink };

export const isKea = (partner: Partner | undefined): partner is KeaPartner => partner?.link instanceof KeaLink;

export const heartbeatWaitMs = ({ timers }: Partner): number =>
  Math.min(timers.heartbeatDelayMs + HEARTBEAT_SLACK_MS, MAX_HEARTBEAT_WAIT_MS);

/** Kea takes all clients at once from a partner in maintenance, whatever its `auto-failover` says. */
export const mayBeAskedToCover = ({ view, parts }: Partner): boolean =>
  parts.peer.autoFailover && (isSharing(view.state) || view.state === 'ready');

/**
 * Kea never takes over from a partner that answers its heartbeats, and from a silent one only after a minute and
 * eleven waiting clients. But it covers for `in-maintenance` at once, and goes on to partner-down at the next failed
 * heartbeat. So a node that cannot serve says the first, and then refuses.
 */
function answerFor(relationship: Relationship, partner: KeaPartner): Answer {
  const { chart, fault, phase } = relationship;
  if (phase === 'stopping' && mayBeAskedToCover(partner)) chart.send({ type: 'maintenance.enter' });
  const report = (state: HaState): Answer => ({
    result: Result.ok,
    text: 'HA peer status returned.',
    arguments: { ...heartbeatOf(relationship), state },
  });
  if (chart.state === 'in-maintenance') return report(chart.state);
  const obstacle = fault ?? partner.incompatibility;
  if (obstacle) return mayBeAskedToCover(partner) ? report('in-maintenance') : { result: Result.error, text: obstacle };
  if (chart.state === 'waiting' && partner.view.state === 'partner-in-maintenance') {
    return { result: Result.error, text: 'This server is not in maintenance. It rejoins by way of partner-down.' };
  }
  return report(partner.link.announced ?? chart.state);
}

export function answerKeaHeartbeat(relationship: Relationship, partner: KeaPartner): Answer {
  const answer = answerFor(relationship, partner);
  relationship.runtime.clock.setTimeout(() => partner.heartbeats.hurry(), FOLLOW_UP_MS);
  partner.link.asked.emit();
  return answer;
}

/** A node in partner-down sends no updates, so it stays off until it has seen that Kea is ready for them. */
export async function liftAfterSync(relationship: Relationship, origin: number): Promise<void> {
  const { partner, chart, runtime } = relationship;
  const { holds } = relationship.local;
  const isAlone = (): boolean => chart.state === 'partner-down';
  partner?.heartbeats.hurry();
  if (!isKea(partner) || !isAlone() || !holds.has(origin)) return holds.enable(origin);
  holds.disable(origin, READY_WAIT_SECONDS);
  const stopListening = relationship.moved.listen(() => holds.enable(origin));
  for (let waitedMs = 0; isAlone() && waitedMs < READY_WAIT_SECONDS * 1000; waitedMs += FOLLOW_UP_MS) {
    await sleep(runtime.clock, FOLLOW_UP_MS);
    partner.heartbeats.hurry();
  }
  stopListening();
}

/** Resolves once Kea's heartbeat has been told of `state`, or should have been. */
export async function announce(partner: KeaPartner, state: HaState): Promise<void> {
  partner.link.announced = state;
  let stopListening = (): void => {};
  const asked = new Promise<void>((resolve) => {
    stopListening = partner.link.asked.listen(resolve);
  });
  const { clock } = partner.parts.runtime;
  await within(clock, heartbeatWaitMs(partner), asked);
  stopListening();
  await sleep(clock, FOLLOW_UP_MS);
}

/**
 * A query that Kea is working on when it enters maintenance still gets its ACK, but we get no update, and would give
 * the address out again. So Kea is stopped, and left to finish, before `act`.
 */
export async function whileQuiet<Outcome>(partner: KeaPartner, act: () => Promise<Outcome>): Promise<Outcome> {
  if (!isSharing(partner.view.state)) return act();
  const { transport, runtime } = partner.parts;
  const send = (command: string, args: object) =>
    transport.send(command, { ...HOLD_ORIGIN, ...args }, { timeoutMs: QUIET_LIMIT_SECONDS * 1000 }).catch(() => {});
  if (await send('dhcp-disable', { 'max-period': QUIET_LIMIT_SECONDS })) await sleep(runtime.clock, QUIET_MS);
  return act().finally(() => void send('dhcp-enable', {}));
}

const statusShape = z.object({
  'high-availability': z.array(z.object({ 'ha-servers': z.object({ local: z.looseObject({}) }) })),
});

/** What only `status-get` tells of Kea. Undefined if it does not say. */
export async function surveyKea({ parts }: Partner): Promise<{ isHub: boolean; isAtLeast3: boolean } | undefined> {
  const answer = await parts.transport.send('status-get', {}, { timeoutMs: COMMAND_TIMEOUT_MS }).catch(() => undefined);
  const relationships = statusShape.safeParse(answer?.arguments).data?.['high-availability'];
  const local = relationships?.[0]?.['ha-servers'].local;
  return local && { isHub: relationships.length > 1, isAtLeast3: 'system-time' in local };
}
