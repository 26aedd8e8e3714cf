import { COMMAND_TIMEOUT_MS } from '../peer/transport.js';
import { sleep, within } from '../runtime/clock.js';
import type { Relationship } from './relationship.js';
import { heartbeatWaitMs, isKea, type KeaPartner, mayBeAskedToCover, surveyKea } from './with-kea.js';

/** How long a stopping node waits for its partner to take over. */
const HANDOVER_LIMIT_MS = 2000;
/** Time for clients to take up the last offers. */
const DRAIN_MS = 300;

/** Kea acts on the command at once, but `restrict-commands` bars it, and on a hub it would stop every spoke. */
async function askKeaToCover(partner: KeaPartner): Promise<void> {
  const survey = await surveyKea(partner);
  if (!survey || survey.isHub) return;
  await partner.parts.transport.send('ha-maintenance-start', {}, { timeoutMs: COMMAND_TIMEOUT_MS }).catch(() => {});
}

/** This node serves until Kea has asked it, by notice or heartbeat, and been told that it is leaving. */
async function handOverToKea(relationship: Relationship, partner: KeaPartner): Promise<void> {
  const { runtime, chart } = relationship;
  if (!relationship.orders.serving || !mayBeAskedToCover(partner) || chart.state === 'terminated') {
    await within(runtime.clock, HANDOVER_LIMIT_MS, partner.link.abandonSync());
    return;
  }
  const left = new Promise<true>((resolve) => {
    relationship.moved.listen(({ to }) => {
      if (to === 'in-maintenance') resolve(true);
    });
  });
  relationship.phase = 'stopping';
  void askKeaToCover(partner);
  report(relationship, await within(runtime.clock, heartbeatWaitMs(partner), left));
  await sleep(runtime.clock, DRAIN_MS);
}

function report({ runtime: { log } }: Relationship, tookOver: true | undefined): void {
  if (tookOver) log.info({}, 'The partner has taken over.');
  else log.warn({}, 'The partner has not taken over; stopping all the same.');
}

/** Has the partner take over while this node still serves, so that no client has to ask twice. */
export async function handOver(relationship: Relationship): Promise<void> {
  const { partner, runtime, chart } = relationship;
  if (isKea(partner)) return handOverToKea(relationship, partner);
  if (!partner?.link.isPrompt || !partner.view.fit || !relationship.orders.serving) return;
  const tookOver = new Promise<true>((resolve) => {
    relationship.reviewed.listen(() => {
      if (chart.situation.partner.state === 'partner-down') resolve(true);
    });
  });
  relationship.phase = 'stopping';
  relationship.review();
  report(relationship, await within(runtime.clock, HANDOVER_LIMIT_MS, tookOver));
  relationship.phase = 'draining';
  relationship.review();
  await sleep(runtime.clock, DRAIN_MS);
}
