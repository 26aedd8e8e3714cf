/** Each safety rule, as the production method that carries it and a version that ignores it. */
import { covers, isEnded } from '../../src/leases/binding.js';
import { Ledger } from '../../src/leases/ledger.js';
import { Merger } from '../../src/leases/merger.js';
import { Recorder } from '../../src/leases/recorder.js';
import { LeaseStore } from '../../src/leases/store.js';
import { ChangeFeed } from '../../src/peer/change-feed.js';
import { TandemLink } from '../../src/peer/tandem-link.js';
import { simulate } from './simulate.js';

/** The seeds that `npm test` runs. They alone must notice each missing rule. */
export const CI_SEEDS = 200;

function skipNextFlush(store) {
  store.flush = async () => {
    delete store.flush;
  };
}

/** A rule's name, its class, its method, and what makes the careless version from the original. */
export const SAFETY_RULES = {
  'Only the owner binds an address to a new client': [Ledger, 'owns', () => () => true],
  'The other server extends only a binding that it has not ended': [Ledger, 'mayExtend', () => () => true],
  'An address is reused only after the partner has acknowledged its end': [Ledger, 'isReusable', () => isEnded],
  'A binding counts as unheard of only if it has never left the node': [Ledger, 'expose', () => () => {}],
  'A message about an older generation changes nothing': [Merger, 'isOutdated', () => () => false],
  'An ending does not cover a later extension': [
    Merger,
    'merge',
    (merge) =>
      function (report) {
        const local = this.ledger.store.get(report.lease.address);
        const isOvertaken =
          report.ended && local?.generation === report.generation && !covers(report.grants, local.grants);
        merge.call(this, isOvertaken ? { ...report, grants: local.grants, released: local.grants } : report);
      },
  ],
  'An ACK waits for the disk': [Recorder, 'secure', () => async () => true],
  'The partner is told only what is on disk': [
    ChangeFeed,
    'secure',
    () =>
      async function () {
        this.ledger.expose();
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
  'Time spent off does not count against a grant that the partner has not seen': [
    Ledger,
    'deadlineOf',
    () => (binding) => binding.heldUntil,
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
    Ledger,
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
};

/** The first violation among CI's seeds while the rule is off. */
export async function firstFailureWithout(rule) {
  const [{ prototype }, method, replace] = SAFETY_RULES[rule];
  const original = prototype[method];
  prototype[method] = replace(original);
  try {
    for (let seed = 1; seed <= CI_SEEDS; seed++) {
      const { violation } = await simulate(seed);
      if (violation) return violation;
    }
  } finally {
    prototype[method] = original;
  }
}
