import { z } from 'zod';
import { HA_STATES, type HaState } from '../../statecharts/states.js';
import { type Answer, Result } from '../kea/answer.js';
import { COMMAND_TIMEOUT_MS } from '../replication/transport/transport.js';
import { messageOf } from '../runtime/errors.js';
import type { Partner } from './partner.js';
import type { Relationship } from './relationship.js';

const stateShape = z.object({ state: z.enum(HA_STATES) });

const failure = (text: string, result: number = Result.error): Answer => ({ result, text });
const refusal = (what: string, state: HaState, result?: number): Answer =>
  failure(`Unable to ${what} in the ${state} state.`, result);

function notify({ name }: Relationship, partner: Partner, cancel: boolean, state: HaState): Promise<Answer> {
  const args = { cancel, 'server-name': name, state };
  return partner.parts.transport.send('ha-maintenance-notify', args, { timeoutMs: COMMAND_TIMEOUT_MS });
}

/** Returns this server to where it was, with the partner in the state that it named, if it did. */
function leaveMaintenance(relationship: Relationship, partner: Partner, named: unknown): void {
  partner.assume(stateShape.safeParse(named).data?.state ?? relationship.settings.mode);
  relationship.send({ type: 'maintenance.cancel', partner: partner.view });
}

/** On the server that stays up. */
export async function startMaintenance(relationship: Relationship): Promise<Answer> {
  const { chart, partner, fault } = relationship;
  if (!partner || !chart.can({ type: 'maintenance.enter' })) return refusal('start maintenance', chart.state);
  if (fault) return failure(`This server cannot take over its partner's clients. ${fault}`);
  if (!chart.can({ type: 'maintenance.cover', partner: partner.view }))
    return failure('This server has not synced yet. Start maintenance once it is serving.');
  const sendNotice = () => notify(relationship, partner, false, chart.state);
  const { result, text } = await (partner.link.commands?.startMaintenance(sendNotice) ?? sendNotice()).catch(
    (error: unknown) => failure(messageOf(error)),
  );
  if (result !== Result.ok && result !== Result.error)
    return failure(`The partner refused to enter maintenance: ${text ?? result}`);
  if (result === Result.ok) partner.assume('in-maintenance');
  else partner.markUnavailable(text ?? 'it refused the maintenance notice');
  relationship.send({ type: 'maintenance.cover', partner: partner.view });
  if (result !== Result.ok)
    return { result: Result.ok, text: 'The partner does not answer, so this server is now in the partner-down state.' };
  // Kea's answer shows whether it has granted a lease without sending it.
  partner.heartbeats.hurry();
  return { result, text: 'This server now serves every client. The partner can be shut down.' };
}

export async function cancelMaintenance(relationship: Relationship): Promise<Answer> {
  const { chart, partner, fault } = relationship;
  const isCovering = chart.state === 'partner-in-maintenance';
  // Then nobody serves until the maintenance is cancelled.
  const hasFailedToCover = fault !== undefined && partner?.view.state === 'in-maintenance';
  if (!partner || !(isCovering || hasFailedToCover)) return refusal('cancel maintenance', chart.state);
  const returnsTo = isCovering ? chart.context.beforeMaintenance : chart.state;
  const cancel = async (): Promise<Answer> => {
    const answer = await notify(relationship, partner, true, returnsTo);
    if (answer.result !== Result.ok) throw new Error(answer.text ?? `result ${answer.result}`);
    leaveMaintenance(relationship, partner, answer.arguments);
    return { result: Result.ok, text: 'Server maintenance successfully canceled.' };
  };
  return (partner.link.commands?.cancelMaintenance(returnsTo, cancel) ?? cancel()).catch((error: unknown) =>
    failure(`The partner did not cancel the maintenance: ${messageOf(error)}`),
  );
}

/** On the server that is to be shut down. */
export function takeMaintenanceNotice(relationship: Relationship, notice: { cancel: boolean }): Answer {
  const { chart, partner } = relationship;
  const isInMaintenance = chart.state === 'in-maintenance';
  if (notice.cancel) {
    if (!partner || !isInMaintenance) return refusal('cancel maintenance', chart.state);
    leaveMaintenance(relationship, partner, notice);
    return { result: Result.ok, text: 'Server maintenance canceled.', arguments: { state: chart.state } };
  }
  if (!isInMaintenance && !chart.can({ type: 'maintenance.enter' }))
    return refusal('enter maintenance', chart.state, Result.maintenanceRefused);
  relationship.send({ type: 'maintenance.enter' });
  return partner?.link.commands?.refuseNotice() ?? { result: Result.ok, text: 'Server is in-maintenance state.' };
}
