/** Questions about clients and their leases. Each exits with 1 if it finds nothing, as grep does. */

import { styleText } from 'node:util';
import { type Command, InvalidArgumentError } from 'commander';
import type { HoldersAnswer } from '../../audit/audit-log.js';
import type { FoundLease, SearchAnswer } from '../../control/commands/lease-search.js';
import { MAX_SEARCH_RESULTS } from '../../control/limits.js';
import { asBytes } from '../../kea/wire-json.js';
import type { Explanation, WhyAnswer } from '../../monitoring/why.js';
import { duration, printable, serviceTitle, utcTime } from '../../runtime/words.js';
import { Connection, type ConnectionOptions, serviceOption, withConnectionOptions } from '../connection.js';
import { print, printJson, refusal, table, wholeNumber, wrapped } from '../terminal.js';

const IDENTIFIER_NAMES = { 'hw-address': 'MAC', 'client-id': 'client id', duid: 'DUID' };

const addressOf = (lease: FoundLease): string =>
  lease['ip-address'] + (lease['prefix-len'] ? `/${lease['prefix-len']}` : '');

function standingOf({ status, expires }: FoundLease): string {
  if (status === 'expired' || status === 'released') return status;
  const left = expires === null ? 'for ever' : `${duration(Math.max(0, Date.parse(expires) - Date.now()) / 1000)} left`;
  return status === 'declined' ? `declined, ${left}` : left;
}

async function find(text: string | undefined, options: ConnectionOptions & { limit: number }): Promise<void> {
  const family = options.service === undefined ? undefined : Number(options.service.slice(-1));
  const args = { text: asBytes(text ?? ''), limit: options.limit, family };
  const answer = (await new Connection(options).run<SearchAnswer>('tandem-lease-search', args)).arguments;
  const rows = answer.leases.map((lease) => [
    addressOf(lease),
    lease.duid ?? (lease['hw-address'] || lease['client-id'] || ''),
    standingOf(lease),
    lease.hostname,
  ]);
  if (options.json) printJson(answer);
  else if (rows.length > 0) print(...table(['ADDRESS', 'CLIENT', 'LEASE', 'NAME'], rows));
  if (rows.length === 0) throw refusal(text ? 'No lease matches.' : 'There are no leases.');
  if (answer.truncated)
    console.error(
      `There are more than ${rows.length === 1 ? 'this one' : `these ${rows.length}`}. Narrow the search, or raise --limit.`,
    );
}

/** A time without a zone is in UTC, like every time that Tandem prints. */
function moment(text: string): string {
  const [, day, time = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:UTC|(Z|[+-]\d\d:?\d\d))?)?$/.exec(text.trim()) ?? [];
  const ms = Date.parse(`${day}T${time}${zone}`);
  // Date takes 30 February for a day in March.
  if (!Number.isNaN(ms) && new Date(day as string).toISOString().startsWith(day as string))
    return new Date(ms).toISOString();
  throw new InvalidArgumentError('Write it as "2026-01-31 09:30" in UTC, or with a zone as "2026-01-31 10:30+01:00".');
}

async function who(address: string, options: ConnectionOptions & { at?: string }): Promise<void> {
  const args = { 'ip-address': address.replace(/\/\d+$/, ''), at: options.at };
  const answer = (
    await new Connection(options).run<HoldersAnswer>('tandem-lease-holders', args, { timeoutSeconds: 600 })
  ).arguments;
  const rows = answer.holders.map((holder) => [
    utcTime(holder.from),
    holder.until === null ? 'for ever' : utcTime(holder.until),
    holder.ended ?? 'in force',
    holder.duid ?? holder['hw-address'] ?? holder['client-id'] ?? '',
    holder.hostname ?? '',
  ]);
  if (options.json) printJson(answer);
  else if (rows.length > 0) print(...table(['FROM (UTC)', 'UNTIL', 'LEASE', 'CLIENT', 'NAME'], rows));
  for (const gap of answer.gaps) console.error(wrapped(gap).join('\n'));
  const when = options.at ? ` at ${utcTime(options.at)} UTC` : '';
  if (rows.length === 0) throw refusal(`The audit log shows no holder of ${address}${when}.`);
}

export function addLeaseQuestions(leases: Command): void {
  withConnectionOptions(
    leases
      .command('find', { isDefault: true })
      .summary('find leases by address, MAC or name (the default)')
      .description("Finds a running node's leases. Exits with 1 if there is none.")
      .argument('[text]', 'an address, MAC, client id, DUID or host name, or a part of one')
      .option('-n, --limit <count>', 'how many at most', wholeNumber(MAX_SEARCH_RESULTS), 50)
      .option('--json', 'print JSON')
      .addOption(serviceOption()),
  ).action(find);
  withConnectionOptions(
    leases
      .command('who')
      .summary('say who held an address when, from the audit log')
      .description('Says who held an address when, from the audit logs of both servers. Exits with 1 if nobody did.')
      .argument('<address>', 'an address or a delegated prefix')
      .option('--at <time>', 'only at this time, as in "2026-01-31 09:30"; UTC unless it names a zone', moment)
      .option('--json', 'print JSON'),
  ).action(who);
}

function explanationLines(client: Explanation): string[] {
  const { service, identifier, assuming, bucket, scope, reason, leases } = client;
  const held = leases.map((lease) => [addressOf(lease), standingOf(lease), lease.hostname].filter(Boolean).join(', '));
  const details = [
    ['Bucket', `${bucket} of 0 to 255, the hash of its ${IDENTIFIER_NAMES[client['identifier-type']]} ${identifier}`],
    ['Scope', scope],
    ['Now', reason],
    ...(held.length > 0 ? held : ['none on record']).map((text) => ['Lease', text]),
  ];
  return [
    styleText('bold', printable(`${serviceTitle(service)}${assuming ? `, if ${assuming}` : ''}`)),
    ...details.flatMap(([label, text = '']) => wrapped(text, `  ${`${label}:`.padEnd(8)}`)),
  ];
}

export function addWhyCommand(program: Command): void {
  withConnectionOptions(
    program
      .command('why')
      .summary('say which server would answer a client now, and why')
      .description("Shows a client's hash bucket, its scope, which server would answer it now, and its leases.")
      .argument('<client>', 'its MAC, client id or DUID, or the address or host name of its lease')
      .option('--json', 'print JSON'),
  ).action(async (client: string, options: ConnectionOptions) => {
    const answer = await new Connection(options).run<WhyAnswer>('tandem-why', { client: asBytes(client) });
    const { clients } = answer.arguments;
    if (options.json) printJson({ clients });
    if (clients.length === 0) throw refusal(answer.text ?? '');
    if (!options.json) print(clients.map((each) => explanationLines(each).join('\n')).join('\n\n'));
  });
}
