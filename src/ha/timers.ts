import type { PartnerKind } from '../../statecharts/states.js';
import type { Timers } from './settings.js';

const KEA_TIMERS: Timers = {
  heartbeatDelayMs: 10_000,
  maxResponseDelayMs: 60_000,
  maxAckDelayMs: 10_000,
  maxUnackedClients: 10,
};

export const TANDEM_TIMERS: Timers = {
  heartbeatDelayMs: 250,
  maxResponseDelayMs: 750,
  maxAckDelayMs: 10_000,
  maxUnackedClients: 0,
};

/** Fills in the timers that the settings leave out. */
export function timersFor(kind: PartnerKind, set: Partial<Timers>): Timers {
  if (kind === 'kea') return { ...KEA_TIMERS, ...set };
  const maxResponseDelayMs =
    set.maxResponseDelayMs ?? Math.max(TANDEM_TIMERS.maxResponseDelayMs, 3 * (set.heartbeatDelayMs ?? 0));
  const wantedMs = set.heartbeatDelayMs ?? Math.min(TANDEM_TIMERS.heartbeatDelayMs, maxResponseDelayMs / 3);
  // Kea also waits for a heartbeat to fail. Tandem does not, so a later heartbeat would be a takeover every time.
  const heartbeatDelayMs = Math.min(wantedMs, Math.ceil(maxResponseDelayMs / 2));
  return { ...TANDEM_TIMERS, ...set, heartbeatDelayMs, maxResponseDelayMs };
}
