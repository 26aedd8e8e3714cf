/** Kea's `lease4-get-by-...` commands. Each reads the whole store, a slice at a time. */
import { z } from 'zod';
import type { Family } from '../../dhcp/address.js';
import { parseIdentifier } from '../../leases/kea-json.js';
import { UserError } from '../../runtime/errors.js';
import { type Command, command } from '../command.js';
import { passThrough } from './config-pass-through.js';
import { listing, MAX_LEASES_PER_ANSWER, readLeases } from './lease-reads.js';

const FIELDS = { 'hw-address': 'hwAddress', 'client-id': 'clientId', duid: 'duid', hostname: 'hostname' } as const;
const KEYS = { 4: ['hw-address', 'client-id', 'hostname'], 6: ['duid', 'hostname'] } as const;

function query(family: Family, key: keyof typeof FIELDS): Command {
  const name = `lease${family}-get-by-${key}`;
  return command({
    name,
    summary: `Every lease with this ${key}. Beside Kea, Kea answers.`,
    family,
    shape: z.object({ [key]: z.string() }),
    async run(args, call) {
      const passed = await passThrough(name, args, call);
      if (passed) return passed;
      const written = args[key] ?? '';
      const wanted = key === 'hostname' ? written.toLowerCase() : parseIdentifier(written);
      if (!wanted) throw new UserError(`Give '${key}' ${key === 'hostname' ? 'a name' : 'bytes in hex'}.`);
      const limit = MAX_LEASES_PER_ANSWER + 1;
      const found = await readLeases(
        call,
        undefined,
        limit,
        ({ lease }) => lease[FIELDS[key]]?.toLowerCase() === wanted,
      );
      return listing(call, found);
    },
  });
}

export const leaseQueries = (family: Family): Command[] => KEYS[family].map((key) => query(family, key));
