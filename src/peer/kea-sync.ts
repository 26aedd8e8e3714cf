import { z } from 'zod';
import type { Family } from '../dhcp/address.js';
import { readKeaLease } from '../leases/kea-json.js';
import type { Ledger } from '../leases/ledger.js';
import { messageOf } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { readShape } from '../runtime/shape.js';
import type { FetchPage, LinkSettings } from './link.js';
import { argumentsOf, COMMAND_TIMEOUT_MS, type PeerTransport, Result } from './transport.js';

/** The number of the hold that a partner sets. These spellings lift it in every version of Kea. */
const PARTNER_HOLD = 2000;
const ORIGIN = { origin: 'ha-partner', 'origin-id': PARTNER_HOLD };

const pageShape = z.object({ leases: z.array(z.looseObject({ 'ip-address': z.string() })) });

export interface KeaPartner {
  transport: PeerTransport;
  family: Family;
  ledger: Ledger;
  settings: LinkSettings;
  runtime: Runtime;
}

/** Kea's sync: the source is disabled while its pages are read, because it keeps no record of changes. */
export function syncFromKea(partner: KeaPartner, maxPeriodSeconds: number): FetchPage {
  const { transport, family, ledger, settings, runtime } = partner;
  const send = (command: string, args: object) => transport.send(command, args, { timeoutMs: COMMAND_TIMEOUT_MS });
  const call = async (command: string, args: object) => argumentsOf(command, await send(command, args));
  let from = 'start';

  function store(json: unknown): void {
    try {
      const nowSeconds = Math.floor(runtime.clock.wallMs() / 1000);
      ledger.adopt(readKeaLease(json, { family, nowSeconds }), 'partner');
    } catch (error) {
      runtime.log.warn({ cause: messageOf(error) }, "A lease of the partner's could not be read and was left out.");
    }
  }

  async function finish(): Promise<void> {
    const command = 'ha-sync-complete-notify';
    const notice = { 'server-name': settings.ownName, origin: PARTNER_HOLD, 'origin-id': PARTNER_HOLD };
    const answer = await send(command, notice);
    if (answer.result === Result.unknownCommand) await call('dhcp-enable', ORIGIN);
    else argumentsOf(command, answer);
  }

  return async (signal) => {
    try {
      await call('dhcp-disable', { ...ORIGIN, 'max-period': maxPeriodSeconds });
      const command = `lease${family}-get-page`;
      const limit = settings.syncPageLimit;
      const answer = await transport.send(command, { from, limit }, { timeoutMs: settings.syncTimeoutMs, signal });
      const { leases } = readShape(pageShape, argumentsOf(command, answer), "the partner's page");
      leases.forEach(store);
      await ledger.store.flush();
      runtime.counters.add('ha-sync-leases-received', leases.length);
      from = leases.at(-1)?.['ip-address'] ?? from;
      if (leases.length < limit) await finish();
      return { leases: leases.length, left: undefined, isLast: leases.length < limit };
    } catch (error) {
      // The source may grant leases behind the cursor once it serves again.
      from = 'start';
      await send('dhcp-enable', ORIGIN).catch(() => {});
      throw error;
    }
  };
}
