import { sleep, within } from '../runtime/clock.js';
import type { Relationship } from './relationship.js';

/** How long a stopping node waits for its partner to take over. */
export const HANDOVER_LIMIT_MS = 2000;
/** Time for clients to take up the last offers. */
export const DRAIN_MS = 300;

/** Has the partner take over while this node still serves, so that no client has to ask twice. */
export async function handOver(relationship: Relationship): Promise<void> {
  const { partner, runtime, chart } = relationship;
  if (!partner?.link.isPrompt || !relationship.orders.serving) return;
  const tookOver = new Promise<true>((resolve) => {
    relationship.reviewed.listen(() => {
      if (chart.situation.partner.state === 'partner-down') resolve(true);
    });
  });
  relationship.phase = 'stopping';
  relationship.review();
  if (await within(runtime.clock, HANDOVER_LIMIT_MS, tookOver)) runtime.log.info({}, 'The partner has taken over.');
  else runtime.log.warn({}, 'The partner has not taken over; stopping all the same.');
  relationship.phase = 'draining';
  relationship.review();
  await sleep(runtime.clock, DRAIN_MS);
}
