/** Each safety rule, as the production method that carries it and a version that ignores it. */
import { familyOf } from '../../src/dhcp/address.js';
import { Chart } from '../../src/ha/chart.js';
import { Partner } from '../../src/ha/partner.js';
import { covers, isEnded } from '../../src/leases/binding.js';
import { BindingRules } from '../../src/leases/rules/binding-rules.js';
import { Committer } from '../../src/leases/rules/committer.js';
import { Merger } from '../../src/leases/rules/merger.js';
import { LeaseStore } from '../../src/leases/store/store.js';
import { ChangeFeed } from '../../src/replication/tandem/change-feed.js';
import { TandemLink } from '../../src/replication/tandem/link.js';
import { ROOMY_POOL } from './plan.js';
import { simulate } from './simulate.js';
import { FAMILY4, FAMILY6 } from './world/families.js';

/** The seeds that `npm test` runs. They alone must notice each missing rule. */
export const CI_SEEDS = 200;

const BROKEN_SAFETY = /(duplicate|lost|differ|guess|invariant):/;

function skipNextFlush(store) {
  store.flush = async () => {
    delete store.flush;
  };
}

/** A rule's name, its class, its method, and what makes the careless version from the original. */
export const SAFETY_RULES = {
  'Only the owner binds an address to a new client': [BindingRules, 'owns', () => () => true],
  'The other server extends only a binding that it has not ended': [BindingRules, 'mayExtend', () => () => true],
  'An address is reused only after the partner has acknowledged its end': [BindingRules, 'isReusable', () => isEnded],
  'A binding counts as unheard of only if it has never left the node': [BindingRules, 'markShared', () => () => {}],
  'A message about an older generation changes nothing': [Merger, 'isOutdated', () => () => false],
  'An ending does not cover a later extension': [
    Merger,
    'merge',
    (merge) =>
      function (report) {
        const local = this.rules.store.get(report.lease.address);
        const isOvertaken =
          report.ended && local?.generation === report.generation && !covers(report.grants, local.grants);
        merge.call(this, isOvertaken ? { ...report, grants: local.grants, released: local.grants } : report);
      },
  ],
  'An ACK waits for the disk': [Committer, 'commit', () => async () => true],
  'The partner is told only what is on disk': [
    ChangeFeed,
    'flushForSending',
    () =>
      async function () {
        this.rules.markShared();
      },
  ],
  'Leases run out on a clock that cannot be set': [
    LeaseStore,
    'now',
    () =>
      function () {
        return this.clock.wallMs();
      },
  ],
  'Time spent off does not end a lease': [
    LeaseStore,
    'now',
    (now) =>
      function () {
        const { steadyMs, wallOffsetMs } = this.committedMetadata;
        this.offMs ??= Math.max(0, this.clock.wallMs() - wallOffsetMs - steadyMs);
        return now.call(this) + this.offMs;
      },
  ],
  'A shorter renewal does not shorten the hold': [
    LeaseStore,
    'put',
    (put) =>
      function (previous, next, cause) {
        const heldUntil = Math.min(next.heldUntil, this.now() + next.lease.validLifetime * 1000 + 2000);
        put.call(this, previous, cause === 'client' ? { ...next, heldUntil } : next, cause);
      },
  ],
  'An ACK in contact waits for the partner': [TandemLink, 'confirm', () => async () => true],
  "Consent waits for the owner's disk": [
    BindingRules,
    'grant',
    (grant) =>
      function (lease, verdict, cause, ...rest) {
        if (cause === 'partner') skipNextFlush(this.store);
        return grant.call(this, lease, verdict, cause, ...rest);
      },
  ],
  'The cursor does not jump a gap': [
    ChangeFeed,
    'take',
    (take) =>
      function (page, ...rest) {
        return take.call(this, { ...page, after: 0 }, ...rest);
      },
  ],
  'A node that starts alone waits for the unconfirmed leases of its partner': [
    Chart,
    'snapshot',
    (get) =>
      function () {
        const snapshot = get.call(this);
        if (!snapshot.matches({ binding: 'awaiting-expiry' })) return snapshot;
        return { ...snapshot, hasTag: (tag) => tag !== 'binds-nothing' && snapshot.hasTag(tag) };
      },
  ],
  'A lease without consent lasts no longer than unconfirmed-lease-time': [
    BindingRules,
    'longestLifetime',
    () =>
      function () {
        return this.policy.limitsEveryLease ? this.policy.unconfirmedLifetime : undefined;
      },
  ],
  'After a start alone every lease is that short': [
    BindingRules,
    'longestLifetime',
    () =>
      function (candidate, reserved) {
        return this.lacksConsent(candidate, reserved) ? this.policy.unconfirmedLifetime : undefined;
      },
  ],
  'Epochs give a restored store away': [
    ChangeFeed,
    'meet',
    (meet) =>
      function (storeId, _epochs, change) {
        meet.call(this, storeId, undefined, change);
      },
  ],
  'The timer frees only the pool that is starved': [
    Chart,
    'send',
    (send) =>
      function (event) {
        const starved = event.pools ?? [];
        const all = [FAMILY4, FAMILY6].filter(({ family }) => starved.some(({ first }) => familyOf(first) === family));
        send.call(this, { ...event, pools: [...starved, ...all.flatMap(({ pools }) => pools(ROOMY_POOL, 1))] });
      },
  ],
  'The timer looks for the partner first': [Partner, 'seemsToRun', () => async () => false],
};

/** Returns what switches it on again. */
export function switchOff(rule) {
  const [{ name, prototype }, method, replace] = SAFETY_RULES[rule];
  const original = Object.getOwnPropertyDescriptor(prototype, method);
  if (!original) throw new Error(`${name} has no ${method} any more. Name what carries this rule now: ${rule}`);
  const part = original.get ? 'get' : 'value';
  Object.defineProperty(prototype, method, { ...original, [part]: replace(original[part]) });
  return () => Object.defineProperty(prototype, method, original);
}

/** The first violation of safety among CI's seeds while the rule is off. */
export async function firstFailureWithout(rule) {
  const switchOn = switchOff(rule);
  try {
    for (let seed = 1; seed <= CI_SEEDS; seed++) {
      const { violation } = await simulate(seed);
      if (BROKEN_SAFETY.test(violation)) return violation;
    }
  } finally {
    switchOn();
  }
}
