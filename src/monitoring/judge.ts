/** Finds what is wrong with a relationship, each with its remedy, and sums that up in one sentence. */
import { SKEW_WARNING_SECONDS } from '../../statecharts/states.js';
import { LOW_POOL_SHARE } from '../ha/absence.js';
import { SLOW_DISK } from '../ha/relationship.js';
import { counted, duration, isSignOfStop, listed, withFullStop } from '../runtime/words.js';
import { type Finding, type Judgement, wholeOf, worstFirst } from './health.js';
import type { PoolView, RelationshipView, ServerView } from './relationship-view.js';

/** More changes than this, waiting for the partner or the local server, are a lag and not just traffic. */
export const LAG_WARNING_CHANGES = 1000;

const FORGOTTEN = 'A lease that this store lacks may then be given again.';
const ALONE_STATES = ['partner-down', 'communication-recovery'];

const warning = (code: string, summary: string, advice: string): Finding => ({
  health: 'warning',
  code,
  summary,
  advice,
});
const cause: typeof warning = (...parts) => ({ ...warning(...parts), explains: true });
const critical: typeof warning = (...parts) => ({ ...warning(...parts), health: 'critical' });

const unserved = ({ scopes }: RelationshipView): string[] =>
  scopes.filter((scope) => scope['served-by'].length === 0).map(({ name }) => name);

/** The start of every verdict. */
function whoServes(view: RelationshipView): string {
  const { local, partner, scopes } = view;
  if (local.role === 'backup' && local.serves.length === 0) return `${local.name} is a backup`;
  const missing = unserved(view);
  // A partner out of reach may be serving for all that this node knows.
  const nobody = partner && !partner.reachable ? 'No server in reach' : 'Nobody';
  if (missing.length === scopes.length) return `${nobody} serves clients`;
  if (missing.length > 0) return `${nobody} serves the clients of scope ${listed(missing)}`;
  const servers = [...new Set(scopes.flatMap((scope) => scope['served-by']))];
  return servers.length === 1 ? `${servers[0]} serves all clients` : `${listed(servers)} share the clients`;
}

function stateFinding({ name, state }: ServerView, view: RelationshipView): Finding | undefined {
  const { sync, local, partner, hub } = view;
  if (state === 'in-maintenance') {
    const other = name === local.name ? partner?.name : local.name;
    const toEnd = partner?.reachable
      ? `To end the maintenance, run "tandem maintenance cancel${hub ? ` --server-name ${name}` : ''}" on ${other}.`
      : `If ${other} is off, "tandem call ha-reset${hub ? ` server-name=${name}` : ''}" makes this server serve again.`;
    const advice = unserved(view).length === 0 ? `It can be shut down. ${toEnd}` : toEnd;
    return cause('maintenance', `${name} is in maintenance`, advice);
  }
  if (state === 'syncing') {
    const failure = name === local.name && sync?.failure;
    const advice = failure ? `The last page failed: ${withFullStop(failure)}` : 'It serves once it has every lease.';
    return cause('syncing', `${name} is fetching leases`, advice);
  }
  if (state !== 'waiting' && state !== 'ready') return undefined;
  const isUnseenByKea = state === 'ready' && partner?.kind === 'kea' && partner.state === 'partner-down';
  const advice = isUnseenByKea
    ? `It serves once ${partner.name} has reached it. If this lasts, check its url, password and TLS files in the peers of ${partner.name}.`
    : 'It serves once it has heard from its partner and synced.';
  return cause('starting', `${name} is ${state}`, advice);
}

function absenceFinding(partner: NonNullable<RelationshipView['partner']>): Finding {
  const { name, leave } = partner;
  const silence = duration(partner['silent-seconds']);
  const problem = withFullStop(partner.problem ?? 'Its heartbeats are late');
  if (!leave) {
    const advice = partner['host-is-up']
      ? `${problem} Its host is running, so it is not taken to be off. Look for a firewall between the two, unless that names another cause.`
      : `${problem} Check that it runs, and the link to it.`;
    return cause('partner-unreachable', `${name} has not answered for ${silence}`, advice);
  }
  const obstacle = isSignOfStop(problem) ? '' : ` If it runs already, mend this: ${problem}`;
  return cause(
    'partner-unreachable',
    `${name} ${leave === 'stop' ? 'was stopped' : 'left for maintenance'} ${silence} ago`,
    `It handed its clients over first. There is no failover until it is started again.${obstacle}`,
  );
}

function oneWayFinding({ local, partner }: RelationshipView): Finding | undefined {
  const problem = partner?.['calls-only'] ? partner.problem : partner?.['cannot-call'];
  if (!partner || !problem || local.state === 'waiting' || local.state === 'syncing') return undefined;
  const [caller, called] = partner['calls-only'] ? [local.name, partner.name] : [partner.name, local.name];
  const advice = `${withFullStop(problem)} Open the peer port of ${called} to ${caller}, and compare their entries in peers.`;
  return cause('one-way', `${caller} cannot call ${called}, although ${called} can call ${caller}`, advice);
}

function authorityFinding(view: RelationshipView): Finding | undefined {
  const { local, partner, authority, promises, 'wait-seconds': waitSeconds, 'longest-lease-seconds': longest } = view;
  if (local.serves.length === 0) return undefined;
  const remedy = `Start ${partner?.name} or, if it is off for good, run "tandem partner-down".`;
  if (waitSeconds > 0)
    return critical('starting-alone', `new clients must wait another ${waitSeconds} s`, `${promises} ${remedy}`);
  if (authority === 'none')
    return critical('store-is-new', 'new clients get no address', `${promises} ${remedy} ${FORGOTTEN}`);
  if (longest === null) return undefined;
  const advice = `${local.name} started alone, and ${partner?.name} may take it to be off. ${remedy}`;
  return warning('short-leases', `leases last ${duration(longest)} at most`, advice);
}

function* serverFindings(view: RelationshipView): Iterable<Finding | undefined> {
  const { local, partner } = view;
  if (local.problem) yield cause('local-server-failed', `${local.name} cannot serve`, local.problem);
  else if (local['slow-disk']) yield warning('slow-disk', `the disk of ${local.name} keeps clients waiting`, SLOW_DISK);
  if (local.disabled) {
    const advice = 'dhcp-disable is in force. If an operator gave it, "tandem call dhcp-enable" undoes it.';
    yield cause('disabled', `DHCP is disabled on ${local.name}`, advice);
  }
  const misnamed = [partner?.problem, partner?.['cannot-call']].find((text) => text?.includes('No peer is called'));
  if (!misnamed) yield oneWayFinding(view);
  if (partner && (partner.incompatible || misnamed)) {
    const advice = misnamed ? `${withFullStop(misnamed)} Give both the same list of peers.` : partner.problem;
    yield cause('incompatible', `the settings of ${partner.name} contradict these`, advice ?? '');
  } else if (partner?.state === 'unavailable') {
    yield absenceFinding(partner);
  } else if (partner?.leave === 'stop') {
    yield cause('partner-failed', `${partner.name} is stopping`, 'There is no failover until it is started again.');
  } else if (partner?.problem) {
    yield cause('partner-failed', `${partner.name} cannot serve`, `On ${partner.name}: ${partner.problem}`);
  } else if (partner?.reachable && partner.disabled) {
    const advice = `dhcp-disable is in force there. If an operator gave it, "tandem call dhcp-enable" on ${partner.name} undoes it.`;
    yield cause('partner-disabled', `${partner.name} is not answering clients`, advice);
  }
  if (view['operator-scopes']) {
    const advice = 'They hold until its state changes, or until "tandem scopes --reset".';
    yield cause('operator-scopes', `an operator has set the scopes of ${local.name}`, advice);
  }
  for (const server of partner ? [local, partner] : [local]) {
    const inState = server.problem ? undefined : stateFinding(server, view);
    if (server.paused) {
      const advice = `It stays in this state, even if its partner fails, until "tandem continue" is run on ${server.name}.`;
      yield { ...warning('paused', `${server.name} is paused in ${server.state}`, advice), explains: !!inState };
    }
    yield inState;
  }
}

function* pairFindings(view: RelationshipView): Iterable<Finding | undefined> {
  const { local, partner, replication, clashes } = view;
  const skew = Math.abs(partner?.['clock-skew-seconds'] ?? 0);
  if (skew > SKEW_WARNING_SECONDS) {
    yield warning('clock-skew', `the two clocks differ by ${duration(skew)}`, 'Run NTP on both servers.');
  }
  if (local.state === 'terminated') {
    const advice = `${local.reason} Mend that; beside a Kea partner, then send ha-reset to both.`;
    yield warning('terminated', 'the servers have stopped working together', advice);
  }
  const states = [local.state, partner?.state ?? ''];
  const isSettling =
    states.some((state) => ALONE_STATES.includes(state)) &&
    states.every((state) => state === view.mode || ALONE_STATES.includes(state));
  if (isSettling && !partner?.problem && !partner?.['cannot-call'] && !local.problem) {
    yield warning('rejoining', 'the servers are still catching up with each other', 'This passes by itself.');
  }
  if (view['partner-vouched-down']) {
    const pools = view.pools.filter(({ authority }) => authority === 'whole-pool').map(({ pool }) => pool);
    const whole = view['partner-vouched-down'] === 'timer' && pools.length > 0 ? ` ${listed(pools)}` : '';
    const advice = `${local.name} gives out the whole pool${whole}. If ${partner?.name} serves after all, an address can be given twice.`;
    yield warning('partner-vouched-down', `${partner?.name} is taken to be off`, advice);
  }
  yield authorityFinding(view);
  if (partner?.kind === 'tandem' && partner.reachable && replication.enabled) {
    const unsent = replication['unsent-changes'];
    const isStuck = !replication['in-contact'] && local.state === view.mode && partner.state === view.mode;
    if (isStuck || unsent > LAG_WARNING_CHANGES) {
      const advice = `${counted(unsent, 'change')} to go. If this lasts, check its disk and the link to it.`;
      yield warning('replication-lag', `${partner.name} is slow to store leases`, advice);
    }
  }
  if (replication['local-server-backlog'] > LAG_WARNING_CHANGES && !local.problem) {
    const advice = `${counted(replication['local-server-backlog'], 'lease')} to go. Clients are served meanwhile.`;
    yield warning('local-server-lag', `the DHCP server of ${local.name} is behind`, advice);
  }
  for (const problem of view['socket-problems']) {
    if (problem !== local.problem) yield warning('interface', `an interface of ${local.name} is not working`, problem);
  }
  if (clashes.length > 0) {
    const addresses = listed(clashes.map((clash) => clash['ip-address']));
    const advice = `One client keeps each, and the other is refused when it renews: ${addresses}.`;
    yield warning('clash', `two clients held ${counted(clashes.length, 'address', 'addresses')} at once`, advice);
  }
}

/** A subnet is worth a warning once no more than this share of its pools is free. */
const NEARLY_FULL_SHARE = 0.05;

/** `code-low`, `code-empty` or nothing. Halves that are only full of reservations are as they were meant to be. */
function shortage(
  halves: PoolView['own'][],
  lowShare: number,
  code: string,
  subject: string,
  pool: PoolView,
  advice: string,
): Finding | undefined {
  const sum = (key: keyof PoolView['own']): number => halves.reduce((total, half) => total + half[key], 0);
  if (sum('bound') === 0 || sum('free') > sum('size') * lowShare) return undefined;
  const [one, many] = pool['delegated-len'] === null ? ['address', 'addresses'] : ['prefix', 'prefixes'];
  if (sum('free') === 0) return critical(`${code}-empty`, `${subject} has no ${one} left`, advice);
  return warning(`${code}-low`, `${subject} has only ${counted(sum('free'), one, many)} left`, advice);
}

function* poolFindings({ pools, local, replication }: RelationshipView): Iterable<Finding | undefined> {
  const isAlone = local.serves.length > 0 && !replication['in-contact'];
  // A client turns to the next pool of its subnet, so pools of one kind count together.
  const groups = new Map<string, [PoolView, ...PoolView[]]>();
  for (const pool of pools) {
    const key = `${pool.subnet} ${pool['delegated-len'] === null}`;
    if (!groups.get(key)?.push(pool)) groups.set(key, [pool]);
  }
  for (const group of groups.values()) {
    const [pool] = group;
    const both = group.map(wholeOf);
    const whole = shortage(both, NEARLY_FULL_SHARE, 'pool', pool.subnet, pool, 'Enlarge its pools, or shorten leases.');
    yield whole;
    if (!isAlone || group.some(({ authority }) => authority !== 'own-half') || whole?.health === 'critical') continue;
    const advice = 'If the partner is really off, "tandem partner-down" frees its half.';
    const halves = group.map(({ own }) => own);
    yield shortage(halves, LOW_POOL_SHARE, 'half', `this server's half of ${pool.subnet}`, pool, advice);
  }
}

function* configFindings({ config, local }: RelationshipView): Iterable<Finding> {
  if (config.state === 'drift') yield warning('config-drift', 'the two configurations differ', config.summary);
  if (config.state === 'conflict')
    yield warning('config-conflict', 'changes to the two configurations conflict', config.summary);
  if (config.unapplied.length > 0) {
    const summary = `the DHCP server of ${local.name} refuses ${counted(config.unapplied.length, 'pair-wide change')}`;
    yield warning('config-unapplied', summary, config.summary);
  }
}

function* backupFindings(view: RelationshipView): Iterable<Finding> {
  const { backups, local, promoted } = view;
  if (promoted) {
    yield cause('promoted', 'an operator has promoted it', 'It is a backup again once an active server returns.');
  } else if (local.role === 'backup' && backups.every(({ failure }) => failure !== null)) {
    const advice = 'If they are all off, "tandem promote" makes this server serve their clients.';
    yield critical('active-servers-unreachable', 'no active server answers', advice);
  }
  for (const { name, role, failure, behind } of backups) {
    if (failure !== null && role === 'backup' && view['waits-for-backups']) {
      const advice = `${withFullStop(failure)} Start it, or set wait-backup-ack to false.`;
      yield critical('backup-awaited', `no lease is given while the backup ${name} is unavailable`, advice);
    } else if (failure !== null) {
      const code = role === 'backup' ? 'backup-unreachable' : 'source-unreachable';
      yield warning(code, `the ${role} ${name} is unavailable`, withFullStop(failure));
    } else if ((behind ?? 0) > LAG_WARNING_CHANGES) {
      yield warning('backup-lag', `the backup ${name} is behind`, `${counted(behind ?? 0, 'change')} to go.`);
    }
  }
}

/** The likeliest cause of trouble comes first. */
function findingsOf(view: RelationshipView): Finding[] {
  const findings = [
    ...serverFindings(view),
    ...pairFindings(view),
    ...poolFindings(view),
    ...configFindings(view),
    ...backupFindings(view),
  ].filter((finding) => finding !== undefined);
  if ((view.local.role === 'backup' && !view.promoted) || unserved(view).length === 0) return findings;
  const advice = `Run "tandem status" on ${view.partner?.name ?? view.local.name}; "tandem scopes" sets scopes by hand.`;
  const explanation =
    findings.find(({ explains }) => explains) ?? cause('scope-unserved', 'neither server has taken that scope', advice);
  explanation.health = 'critical';
  return findings.includes(explanation) ? findings : [explanation, ...findings];
}

function allIsWell(view: RelationshipView): string {
  const { local, partner, mode } = view;
  if (local.role === 'backup') return `${local.name} is a backup and serves no clients.`;
  if (!partner) return `${whoServes(view)} and feeds ${counted(view.backups.length, 'backup')}.`;
  if (mode === 'load-balancing') return `${whoServes(view)}, and either can take over.`;
  return `${whoServes(view)}, and ${(local.role === 'standby' ? local : partner).name} is ready to take over.`;
}

export function judge(view: RelationshipView): Judgement {
  const findings = findingsOf(view).sort(worstFirst);
  const [worst] = findings;
  if (!worst) return { health: 'ok', verdict: allIsWell(view), findings };
  return {
    health: worst.health,
    verdict: `${whoServes(view)}${worst.explains ? ':' : ', but'} ${worst.summary}.`,
    findings,
  };
}
