import type { HistoryEntry } from '../../history.js';
import { html, moment, quiet, show } from './dom.js';

export function showHistory(entries: HistoryEntry[]): void {
  const items = entries.toReversed().map(({ time, kind, from, to, reason }) => {
    const what = kind === 'transition' ? [html('p', {}, `${from} → `, html('b', {}, to)), quiet(reason)] : [reason];
    return html('li', {}, quiet(moment(time)), html('div', {}, ...what));
  });
  show('history', items.length > 0 ? html('ol', {}, ...items) : quiet('Nothing has happened lately.'));
}
