import { duration, serviceTitle } from '../../../runtime/words.js';
import type { Health, RelationshipOverview } from '../../health.js';
import { distinctFindings } from '../../health.js';
import type { Overview } from '../../overview.js';
import { button, type Child, html, moment, quiet, show } from './dom.js';

const LEVELS: Record<Health | 'unknown', string> = {
  ok: 'Healthy',
  warning: 'Needs attention',
  critical: 'Critical',
  unknown: 'No answer',
};
const MAX_FINDINGS_SHOWN = 8;

const namesOf = ({ relationships }: Overview): string =>
  [...new Set(relationships.map(({ local }) => local.name))].join(', ');

function showBanner(level: keyof typeof LEVELS, name: string, sentence: string, ...details: Child[]): void {
  document.title = `${LEVELS[level]} · ${name} · Tandem`;
  document.body.classList.toggle('stale', level === 'unknown');
  const heading = [html('p', 'level dot', LEVELS[level]), html('p', 'sentence', sentence)];
  show('verdict', html('section', `verdict ${level}`, ...heading, ...details));
}

export function showVerdict(overview: Overview): void {
  const { health, verdict } = overview;
  const findings = distinctFindings(overview.findings, overview.relationships);
  const items = findings.slice(0, MAX_FINDINGS_SHOWN).map(({ health, summary, advice }, index) =>
    // The verdict has just named the first.
    html('li', health, index > 0 && html('span', 'toned', `Also, ${summary}. `), advice),
  );
  const hidden = findings.length - items.length;
  const rest = hidden > 0 && html('li', 'quiet', `"tandem status" lists ${hidden} more.`);
  showBanner(health, namesOf(overview), verdict, html('ul', {}, ...items, rest));
  show('node-name', namesOf(overview));
  show('about', `version ${overview.version} · up ${duration(overview['uptime-seconds'])}`);
}

export function showSilence(last: Overview | undefined, cause: string): void {
  const name = last ? namesOf(last) : location.host;
  const since = last && quiet('Below is what it said at ', moment(last.time), '.');
  const advice = html(
    'p',
    {},
    `${cause} Its partner may be serving: open the dashboard there. This page keeps trying.`,
  );
  showBanner('unknown', name, `This page cannot reach ${name}.`, advice, since);
}

export const keyOf = ({ service, local }: RelationshipOverview): string =>
  `${service}/${encodeURIComponent(local.name)}`;

/** The choice goes in the address, so that a reload and a bookmark keep it. */
export function showRelationships(all: RelationshipOverview[], chosen: RelationshipOverview): void {
  const choices = all.map((each) => {
    const { service, local, partner, health } = each;
    const label = `${serviceTitle(service)} · ${partner ? `${local.name} and ${partner.name}` : local.name}`;
    const attributes = { id: `show-${keyOf(each)}`, 'aria-pressed': String(each === chosen), title: LEVELS[health] };
    return button(html('span', `dot ${health}`, label), attributes, () => location.replace(`#${keyOf(each)}`));
  });
  show('relationships', ...(all.length > 1 ? choices : []));
}
