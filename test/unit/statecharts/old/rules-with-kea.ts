import {
  all,
  backlogIsLost,
  delaysUpdates,
  either,
  isCaughtUp,
  isFit,
  isInterrupted,
  isPrimary,
  needsSync,
  not,
  partnerHasFailed,
  partnerIs,
  partnerIsIncompatible,
  partnerIsNormal,
  partnerIsUnavailable,
  partnerRejectsLeases,
  syncsLeases,
  waitedLongEnough,
} from './conditions.js';
import { provided, type Rules, rule, SILENT, stopIfUnfit, terminateOnSkew } from './rule.js';

const terminate = [
  terminateOnSkew,
  rule(partnerRejectsLeases, 'terminated', 'The partner has refused the leases of too many clients.'),
];
const guards = [
  stopIfUnfit,
  ...terminate,
  rule(partnerIsIncompatible, 'waiting', 'The partner is in a state that belongs to another mode.'),
];
const takeOverOnSilence = rule(all(partnerIsUnavailable, isInterrupted), 'partner-down', SILENT);
const followTerminated = rule(partnerIs('terminated'), 'terminated', 'The partner has terminated.');
const followMaintenance = [
  rule(partnerIs('in-maintenance'), 'partner-in-maintenance', 'The partner is in maintenance.'),
  // Kea would follow into in-maintenance, and stay there. But a real maintenance begins with a notice: this is one
  // that Kea before 3.0 fell back into after a cancel, or one that it began because this server could not serve.
  rule(partnerIs('partner-in-maintenance'), 'waiting', 'The partner covers for this server, which must sync again.'),
];

const partnerIsSharing = either(partnerIsNormal, partnerIs('communication-recovery'));

/** At a cold start the primary goes first. */
const maySync = either(
  partnerIsSharing,
  partnerIs('ready', 'partner-down', 'in-maintenance'),
  all(partnerIs('waiting'), isPrimary),
);

const whileSharingClients = [
  ...guards,
  ...followMaintenance,
  rule(partnerIs('partner-down'), 'waiting', 'The partner has taken over, so this server must sync again.'),
  followTerminated,
  rule(all(partnerIsUnavailable, partnerHasFailed), 'partner-down', SILENT),
];

/** Kea's own transitions, which a Kea partner relies on. */
export const rulesWithKea: Rules = {
  waiting: provided(isFit, [
    ...terminate,
    ...provided(not(partnerIsIncompatible), [
      rule(all(maySync, syncsLeases), 'syncing', 'The partner answers, so its leases can be fetched.'),
      rule(maySync, 'ready', 'The partner answers, and sync-leases is off.'),
      ...provided(waitedLongEnough, [followTerminated]),
      takeOverOnSilence,
    ]),
  ]),
  syncing: [...guards, followTerminated, takeOverOnSilence],
  ready: [
    ...guards,
    rule(partnerIsSharing, 'normal', 'The leases are synced and the partner is serving.'),
    rule(all(partnerIs('ready'), isPrimary), 'normal', 'Both servers are ready.'),
    ...followMaintenance,
    followTerminated,
    takeOverOnSilence,
  ],
  normal: [
    ...whileSharingClients,
    rule(all(partnerIsUnavailable, delaysUpdates), 'communication-recovery', 'A heartbeat or lease update failed.'),
  ],
  'communication-recovery': [
    ...whileSharingClients,
    ...provided(all(not(partnerIsUnavailable), not(isInterrupted)), [
      rule(
        all(partnerIs('waiting', 'syncing', 'ready'), backlogIsLost),
        'waiting',
        'The partner is starting over and lease updates for it were lost.',
      ),
      rule(all(partnerIsSharing, isCaughtUp), 'normal', 'The partner answers again and has every lease update.'),
      rule(needsSync, 'waiting', 'Lease updates for the partner were lost, so both servers sync again.'),
      rule(partnerIs('backup', 'passive-backup'), 'waiting', 'The partner is no longer an active server.'),
    ]),
  ],
  'partner-down': [
    ...guards,
    rule(
      partnerIs('partner-down', 'partner-in-maintenance', 'communication-recovery'),
      'waiting',
      'The partner has been serving alone too, so this server must sync again.',
    ),
    rule(all(partnerIs('ready'), needsSync), 'waiting', 'The partner has leases that it has not sent.'),
    rule(partnerIs('ready'), 'normal', 'The partner has synced and is ready.'),
    followTerminated,
  ],
  'partner-in-maintenance': [
    stopIfUnfit,
    ...terminate,
    rule(partnerIsUnavailable, 'partner-down', 'The partner has been shut down for maintenance.'),
  ],
};
