import type { RelationshipOverview } from '../../health.js';
import type { HistoryAnswer } from '../../history.js';
import type { Overview } from '../../overview.js';
import type { ChartTransition } from '../transitions.js';
import { showChart, showHistory } from './chart.js';
import { read, readAsset } from './commands.js';
import { showActions } from './confirmation.js';
import { offerLeaseSearch } from './leases.js';
import { showPools } from './pools.js';
import { showReplication } from './replication.js';
import { showServers } from './servers.js';
import { keyOf, showRelationships, showSilence, showVerdict } from './verdict.js';

const POLL_MS = 1000;
const HISTORY_ENTRIES = 200;

let known: { overview: Overview; history: HistoryAnswer; moves: ChartTransition[] } | undefined;
/** Why the last poll failed. */
let failure: string | undefined;

function chosenRelationship(): RelationshipOverview {
  const all = known?.overview.relationships ?? [];
  return (all.find((each) => `#${keyOf(each)}` === location.hash) ?? all[0]) as RelationshipOverview;
}

function render(): void {
  if (failure !== undefined) showSilence(known?.overview, failure);
  if (!known) return;
  const { overview, history, moves } = known;
  const relationship = chosenRelationship();
  const entries = history.entries.filter(
    (entry) => entry.service === relationship.service && entry['server-name'] === relationship.local.name,
  );
  if (failure === undefined) showVerdict(overview);
  showRelationships(overview.relationships, relationship);
  showServers(relationship);
  showChart(moves, relationship, entries);
  showActions(chosenRelationship, overview.relationships, failure === undefined);
  showReplication(relationship);
  showPools(relationship);
  showHistory(entries);
  document.querySelector('main')?.removeAttribute('hidden');
}

async function poll(): Promise<void> {
  try {
    const [overview, history, moves] = await Promise.all([
      read<Overview>('tandem-overview'),
      read<HistoryAnswer>('tandem-history', { limit: HISTORY_ENTRIES }),
      known?.moves ?? readAsset<ChartTransition[]>('moves.json'),
    ]);
    // After an upgrade this code may no longer understand the answers.
    if (known && known.overview.version !== overview.version) return location.reload();
    known = { overview, history, moves };
    failure = undefined;
  } catch (error) {
    failure = (error as Error).message;
  }
  setTimeout(poll, POLL_MS);
  render();
}

addEventListener('hashchange', render);
offerLeaseSearch();
void poll();
