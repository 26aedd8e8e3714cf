import type { FoundLease, SearchAnswer } from '../../../control/commands/lease-search.js';
import { read, WORK_TIMEOUT_MS } from './commands.js';
import { byId, type Child, html, moment, quiet, show, toned } from './dom.js';

const MAX_LEASES_SHOWN = 50;

/** A name arrives as one character for each byte. Those that hide or reorder text are made visible. */
function readable(hostname: string): string {
  const text = new TextDecoder().decode(Uint8Array.from(hostname, (character) => character.charCodeAt(0)));
  return text.replace(/[\p{Cc}\p{Cf}]/gu, '\ufffd');
}

function row(lease: FoundLease): HTMLElement {
  const { 'ip-address': address, 'prefix-len': length, status, expires } = lease;
  const cells: Child[][] = [
    [length === undefined || length === 128 ? address : `${address}/${length}`],
    [readable(lease.hostname)],
    [lease.duid || lease['hw-address'] || lease['client-id']],
    status === 'assigned' && expires ? ['until ', moment(expires)] : [status === 'assigned' ? 'for ever' : status],
  ];
  return html('tr', {}, ...cells.map((cell) => html('td', {}, ...cell)));
}

function results({ leases, truncated }: SearchAnswer): Child[] {
  if (leases.length === 0) return [quiet('No lease matches.')];
  const head = html('tr', 'quiet', ...['Address', 'Name', 'Client', 'Held'].map((title) => html('th', {}, title)));
  return [
    html('table', {}, html('thead', {}, head), html('tbody', {}, ...leases.map(row))),
    truncated && quiet(`These are the first ${leases.length}. Type more to narrow the search.`),
  ];
}

/** Only on request, because a search reads the whole store. */
export function offerLeaseSearch(): void {
  const form = byId('search') as HTMLFormElement;
  let latest = 0;
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const turn = ++latest;
    show('leases', quiet('Searching…'));
    const args = { text: new FormData(form).get('text'), limit: MAX_LEASES_SHOWN };
    const content = await read<SearchAnswer>('tandem-lease-search', args, WORK_TIMEOUT_MS).then(
      results,
      (error: Error) => [html('p', {}, toned('critical', `The search failed. ${error.message}`))],
    );
    if (turn === latest) show('leases', ...content);
  });
}
