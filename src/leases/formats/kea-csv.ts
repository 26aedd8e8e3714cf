import { type Family, familyOf } from '../../dhcp/address.js';
import { MAX_UINT32 } from '../../kea/json.js';
import { toWireJson } from '../../kea/wire-json.js';
import { UserError } from '../../runtime/errors.js';
import { quoted } from '../../runtime/text-file.js';
import { expiresAt, INFINITE_LIFETIME, type Lease } from '../lease.js';
import { addressField, identifierField, numberField } from './fields.js';
import { type KeaLeaseJson, MAX_UNIX_SECONDS, readKeaLease, toPageForm } from './kea-json.js';
import { forEachLine } from './lines.js';

/** The newest schema of each family. Every older one is a start of it that reaches at least `hostname`. */
export const CSV_HEADERS: Record<Family, string> = {
  4: 'address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,user_context,pool_id',
  6:
    'address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len,fqdn_fwd,fqdn_rev,hostname,' +
    'hwaddr,state,user_context,hwtype,hwaddr_source,pool_id',
};

/** Older versions of kea-admin dump these names in place of the numbers. */
const STATE_NAMES = ['default', 'declined', 'expired-reclaimed', 'released', 'registered'];
const TYPE_NAMES = ['ia_na', 'ia_ta', 'ia_pd'];
const PREFIX_TYPE = 2;

interface Header {
  family: Family;
  separator: string;
  columns: Map<string, number>;
  /** Kea may append rows of a newer schema under an older header. */
  fields: { least: number; most: number };
}

export const isCsvHeader = (line: string): boolean => /(^|[,;\t])[" ]*valid[_ ]lifetime[" ]*([,;\t]|$)/i.test(line);

/** The text is bytes, so `trim` would cut the last byte off some letters. C2 A0 is a no-break space. */
const trimmed = (field: string): string => field.replace(/^([ \t]|\xc2\xa0)+|([ \t]|\xc2\xa0)+$/g, '');

/** Kea never quotes a field. A spreadsheet does, when it saves the file again. */
function split(line: string, separator: string): string[] {
  if (!line.includes('"')) return /[ \xa0]/.test(line) ? line.split(separator).map(trimmed) : line.split(separator);
  const field = new RegExp(` *"((?:[^"]|"")*)" *${separator}|([^${separator}]*)${separator}`, 'gy');
  return [...`${line}${separator}`.matchAll(field)].map(([, inQuotes, bare]) =>
    trimmed(inQuotes?.replaceAll('""', '"') ?? bare ?? ''),
  );
}

function readHeader(line: string): Header {
  const separator = /[,;\t]/.exec(line)?.[0] ?? ',';
  const names = split(line.toLowerCase().replace(/[,;\s]+$/, ''), separator).map((name) => name.replaceAll(' ', '_'));
  const family = names.includes('duid') ? 6 : 4;
  const newest = CSV_HEADERS[family].split(',');
  const absent = newest.slice(0, newest.indexOf('hostname') + 1).filter((name) => !names.includes(name));
  if (absent.length > 0) throw new UserError(`the header lacks ${absent.join(', ')}`);
  const twice = newest.find((name) => names.indexOf(name) !== names.lastIndexOf(name));
  if (twice) throw new UserError(`the header has ${twice} twice`);
  const all = names.every((name, index) => name === newest[index]) ? newest : names;
  const columns = new Map(all.map((name, index) => [name, index]));
  return { family, separator, columns, fields: { least: names.length, most: all.length } };
}

const unescaped = (field: string): string =>
  field.replace(/&#x([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));

/** Beyond what Kea escapes: a first character that would make a spreadsheet run or unquote the field, and end spaces. */
const escaped = (text: string): string =>
  text.replace(/[^\x20-\x7e]|[,;&]|^[=+\-@" ]| $/g, (char) => `&#x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);

function namedNumber(column: string, text: string, names: string[]): number {
  const index = names.indexOf(text.toLowerCase());
  return index >= 0 ? index : numberField(column, text, names.length - 1);
}

function flag(column: string, text: string): boolean {
  if (text === '0' || text === '1') return text === '1';
  if (/^(true|false)$/i.test(text)) return text.length === 4;
  throw new UserError(`${column} must be 0 or 1, not ${quoted(text)}`);
}

/** Older versions of kea-admin dump a date. */
function expiry(text: string): number {
  const [, date, time, zone] = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(Z|[+-]\d\d(?::\d\d)?)?$/.exec(text) ?? [];
  if (date === undefined) return numberField('expire (Unix seconds)', text, MAX_UNIX_SECONDS);
  if (zone === undefined) throw new UserError(`expire ${quoted(text)} names no time zone. Add one, such as +00:00`);
  const milliseconds = Date.parse(`${date}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  if (Number.isNaN(milliseconds)) throw new UserError(`expire ${quoted(text)} is no date`);
  return milliseconds / 1000;
}

function userContext(text: string): unknown {
  try {
    return JSON.parse(unescaped(text));
  } catch {
    throw new UserError(`user_context ${quoted(text)} is not JSON`);
  }
}

type Row = (column: string) => string;

function fields6(row: Row): KeaLeaseJson {
  const isPrefix = namedNumber('lease_type', row('lease_type'), TYPE_NAMES) === PREFIX_TYPE;
  // PostgreSQL keeps the IAID in a signed column.
  const iaid = /^-\d{1,10}$/.test(row('iaid')) ? Number(row('iaid')) >>> 0 : numberField('iaid', row('iaid'));
  return {
    duid: identifierField('duid', row('duid')) || '00',
    iaid,
    'preferred-lft': numberField('pref_lifetime', row('pref_lifetime')),
    ...(isPrefix && { type: 'IA_PD', 'prefix-len': numberField('prefix_len', row('prefix_len'), 128) }),
  };
}

function leaseOf(row: Row, family: Family, address: string, validLifetime: number): Lease {
  const expire = expiry(row('expire'));
  // For an infinite lease, Kea's databases keep its start in this column.
  const cltt = validLifetime === INFINITE_LIFETIME && expire <= MAX_UINT32 ? expire : expire - validLifetime;
  if (cltt <= 0) throw new UserError(`expire must be Unix seconds, so more than valid_lifetime, not ${expire}`);
  const subnetId = numberField('subnet_id', row('subnet_id'));
  const json: KeaLeaseJson = {
    'ip-address': address,
    'hw-address': identifierField('hw-address', row('hwaddr')),
    'client-id': identifierField('client-id', row('client_id')) || undefined,
    'subnet-id': subnetId || 1,
    'valid-lft': validLifetime,
    cltt,
    hostname: unescaped(row('hostname')),
    'fqdn-fwd': flag('fqdn_fwd', row('fqdn_fwd')),
    'fqdn-rev': flag('fqdn_rev', row('fqdn_rev')),
    state: namedNumber('state', row('state') || '0', STATE_NAMES),
    'user-context': row('user_context') ? userContext(row('user_context')) : undefined,
    'pool-id': numberField('pool_id', row('pool_id') || '0'),
  };
  const lease = readKeaLease(family === 4 ? json : { ...json, ...fields6(row) }, { family, nowSeconds: cltt });
  lease.subnetId = subnetId;
  return lease;
}

function rowOf(line: string, { separator, columns, fields }: Header): Row {
  const values = split(line, separator);
  while (values.length > fields.most && values.at(-1) === '') values.pop();
  if (values.length < fields.least || values.length > fields.most) {
    throw new UserError(
      `it has ${values.length} field${values.length === 1 ? '' : 's'}, and the header has ${fields.least}`,
    );
  }
  return (column) => {
    const value = values[columns.get(column) ?? -1] ?? '';
    // What MySQL prints for an empty column.
    return value === 'NULL' ? '' : value;
  };
}

/** Applies a file's rows to `leases` as Kea does: a later row replaces an earlier one, and lifetime 0 deletes. */
export function replayKeaCsv(text: string, file: string, leases: Map<string, Lease>): void {
  let header: Header | undefined;
  let headerSeen = false;
  forEachLine(text, file, (line) => {
    // Files that were joined have several headers.
    if (!/^"?[\d:]/.test(line) && isCsvHeader(line)) {
      [header, headerSeen] = [undefined, true];
      header = readHeader(line);
    } else if (header) {
      const row = rowOf(line, header);
      const address = addressField(row('address'), header.family);
      const validLifetime = numberField('valid_lifetime', row('valid_lifetime'));
      if (validLifetime === 0) leases.delete(address);
      else leases.set(address, leaseOf(row, header.family, address, validLifetime));
    } else if (!headerSeen && !/^"?sep=/i.test(line)) {
      throw new UserError('it stands before the header, the line that names the columns');
    }
  });
}

export function keaCsvRow(lease: Lease): string {
  const json = toPageForm(lease);
  const times = [lease.validLifetime, expiresAt(lease), lease.subnetId];
  const name = [Number(json['fqdn-fwd']), Number(json['fqdn-rev']), escaped(lease.hostname)];
  const state = [json.state, lease.userContext ? escaped(toWireJson(lease.userContext)) : ''];
  const poolId = lease.poolId ?? 0;
  if (familyOf(lease.address) === 4) {
    return [lease.address, lease.hwAddress, lease.clientId ?? '', ...times, ...name, ...state, poolId].join();
  }
  const type = lease.prefixLength === undefined ? 0 : PREFIX_TYPE;
  const association = [json['preferred-lft'], type, json.iaid, lease.prefixLength ?? 128];
  // Ethernet, learnt in a way that is not recorded.
  const hardware = lease.hwAddress ? [1, 0] : ['', ''];
  return [
    lease.address,
    json.duid,
    ...times,
    ...association,
    ...name,
    lease.hwAddress,
    ...state,
    ...hardware,
    poolId,
  ].join();
}
