import { z } from 'zod';
import { HA_STATES, type HaState } from '../../statecharts/states.js';
import { COMMAND_TIMEOUT_MS } from '../peer/transport.js';
import { type Answer, Result } from '../runtime/answer.js';
import { messageOf } from '../runtime/errors.js';
import type { Partner } from './partner.js';
import type { Relationship } from './relationship.js';
import { announce, isKea, surveyKea, whileQuiet } from './with-kea.js';

const stateShape = z.object({ state: z.enum(HA_STATES) });

const refusal = (what: string, state: HaState, result: number = Result.error): Answer => ({
  result,
  text: `Unable to ${what} in the ${state} state.`,
});

function notify({ name }: Relationship, partner: Partner, cancel: boolean, state: HaState): Promise<Answer> {
  const args = { cancel, 'server-name': name, state };
  return partner.parts.transport.send('ha-maintenance-notify', args, { timeoutMs: COMMAND_TIMEOUT_MS });
}

/** Returns this server to where it was, with the partner in the state that it named, if it did. */
function leaveMaintenance({ chart, settings }: Relationship, partner: Partner, named: unknown): void {
  partner.assume(stateShape.safeParse(named).data?.state ?? (settings.mode as HaState));
  chart.send({ type: 'maintenance.cancel', partner: partner.view });
}

/** On the server that stays up. */
export async function startMaintenance(relationship: Relationship): Promise<Answer> {
  const { chart, partner, fault } = relationship;
  const isBarred = ['in-maintenance', 'partner-in-maintenance', 'terminated'].includes(chart.state);
  if (!partner || isBarred) return refusal('start maintenance', chart.state);
  if (fault) return { result: Result.error, text: `This server cannot take over its partner's clients. ${fault}` };
  if (!relationship.acceptsUpdates && (partner.kind === 'tandem' || partner.view.state !== 'unavailable')) {
    return { result: Result.error, text: 'This server has not synced yet. Start maintenance once it is serving.' };
  }
  const sendNotice = () => notify(relationship, partner, false, chart.state);
  const answer = await (isKea(partner) ? whileQuiet(partner, sendNotice) : sendNotice()).catch(
    (error: unknown): Answer => ({ result: Result.error, text: messageOf(error) }),
  );
  if (answer.result === Result.ok) {
    partner.assume('in-maintenance');
    chart.send({ type: 'maintenance.cover', partner: partner.view });
    // Kea's answer shows whether it has granted a lease without sending it.
    partner.heartbeats.hurry();
    return { result: Result.ok, text: 'This server now serves every client. The partner can be shut down.' };
  }
  if (answer.result !== Result.error) {
    return { result: Result.error, text: `The partner refused to enter maintenance: ${answer.text ?? answer.result}` };
  }
  partner.markUnavailable(answer.text ?? 'it refused the maintenance notice');
  chart.send({ type: 'maintenance.cover', partner: partner.view });
  return { result: Result.ok, text: 'The partner does not answer, so this server is now in the partner-down state.' };
}

export async function cancelMaintenance(relationship: Relationship): Promise<Answer> {
  const { chart, partner, fault } = relationship;
  const isCovering = chart.state === 'partner-in-maintenance';
  // Then nobody serves until the maintenance is cancelled.
  const hasFailedToCover = fault !== undefined && partner?.view.state === 'in-maintenance';
  if (!partner || !(isCovering || hasFailedToCover)) return refusal('cancel maintenance', chart.state);
  const returnsTo = isCovering ? chart.situation.beforeMaintenance : chart.state;
  try {
    // Before 3.0 Kea ignores the state in the notice, and its next client would send it back into maintenance.
    if (isKea(partner) && (await surveyKea(partner))?.isAtLeast3 === false) await announce(partner, returnsTo);
    const answer = await notify(relationship, partner, true, returnsTo);
    if (answer.result !== Result.ok) throw new Error(answer.text ?? `result ${answer.result}`);
    leaveMaintenance(relationship, partner, answer.arguments);
    return { result: Result.ok, text: 'Server maintenance successfully canceled.' };
  } catch (error) {
    return { result: Result.error, text: `The partner did not cancel the maintenance: ${messageOf(error)}` };
  } finally {
    if (isKea(partner)) partner.link.announced = undefined;
  }
}

/** On the server that is to be shut down. */
export function takeMaintenanceNotice(relationship: Relationship, notice: { cancel: boolean }): Answer {
  const { chart, partner } = relationship;
  if (notice.cancel) {
    if (!partner || chart.state !== 'in-maintenance') return refusal('cancel maintenance', chart.state);
    leaveMaintenance(relationship, partner, notice);
    return { result: Result.ok, text: 'Server maintenance canceled.', arguments: { state: chart.state } };
  }
  if (!partner || chart.state === 'partner-in-maintenance' || chart.state === 'terminated') {
    return refusal('enter maintenance', chart.state, Result.maintenanceRefused);
  }
  chart.send({ type: 'maintenance.enter' });
  // Kea reads an error as "offline" and goes straight to partner-down, where it needs no answers from this node.
  if (isKea(partner) && relationship.phase !== 'running')
    return { result: Result.error, text: 'This server is stopping.' };
  return { result: Result.ok, text: 'Server is in-maintenance state.' };
}
