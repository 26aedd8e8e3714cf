import {
  all,
  clocksAgree,
  delaysUpdates,
  either,
  isCaughtUp,
  isFit,
  isInterrupted,
  isPrimary,
  not,
  partnerAnswers,
  partnerHasFailed,
  partnerIs,
  partnerIsIncompatible,
  partnerIsKeptOut,
  partnerIsNormal,
  partnerIsStopping,
  partnerIsUnavailable,
  partnerIsUnfit,
  partnerServesNobody,
  syncsLeases,
  waitedLongEnough,
} from './conditions.js';
import { provided, type Rules, rule, SILENT, stopIfUnfit, terminateOnSkew } from './rule.js';

const takeOverOnSilence = rule(isInterrupted, 'partner-down', SILENT);
const takeOverOnFailure = rule(partnerHasFailed, 'partner-down', SILENT);
const takeOverFromUnfit = provided(partnerIsUnfit, [
  rule(partnerIsStopping, 'partner-down', 'The partner is stopping and has handed its clients over.'),
  rule(not(partnerIsStopping), 'partner-down', "The partner's DHCP server or disk has failed."),
]);
const takeOverFromIdle = rule(partnerServesNobody, 'partner-down', 'The partner is not serving clients.');
const coverMaintenance = rule(partnerIs('in-maintenance'), 'partner-in-maintenance', 'The partner is in maintenance.');

const partnerServesItsClients = all(
  either(partnerIsNormal, partnerIs('partner-down', 'partner-in-maintenance', 'communication-recovery', 'terminated')),
  not(partnerServesNobody),
  not(isInterrupted),
);

const whileSharingClients = [
  stopIfUnfit,
  takeOverOnFailure,
  ...takeOverFromUnfit,
  terminateOnSkew,
  coverMaintenance,
  takeOverFromIdle,
];

/**
 * Between two Tandems it is safe for both to serve the same client. So a server takes over on slight evidence,
 * and hands clients back only after the partner has begun to serve them.
 */
export const rulesWithTandem: Rules = {
  waiting: [
    rule(
      all(isFit, partnerIsKeptOut),
      'partner-down',
      "The partner's settings contradict this server's, and it keeps out.",
    ),
    ...provided(all(isFit, not(partnerIsIncompatible)), [
      takeOverOnSilence,
      terminateOnSkew,
      rule(all(partnerAnswers, syncsLeases), 'syncing', 'The partner answers, so its leases can be fetched.'),
      rule(partnerAnswers, 'ready', 'The partner answers, and sync-leases is off.'),
    ]),
  ],
  syncing: [
    rule(partnerIsIncompatible, 'waiting', "The partner's settings contradict this server's."),
    ...provided(isFit, [takeOverOnSilence, terminateOnSkew]),
  ],
  ready: [
    stopIfUnfit,
    takeOverOnSilence,
    terminateOnSkew,
    coverMaintenance,
    rule(partnerIs('partner-in-maintenance'), 'in-maintenance', 'The partner is still covering for maintenance.'),
    rule(partnerServesItsClients, 'normal', 'The leases are synced and the partner is serving.'),
    rule(all(partnerIs('ready'), not(partnerServesNobody)), 'normal', 'Both servers are ready.'),
    ...provided(waitedLongEnough, [takeOverFromIdle]),
  ],
  normal: [
    ...whileSharingClients,
    rule(all(partnerIsUnavailable, delaysUpdates), 'communication-recovery', 'A heartbeat failed.'),
  ],
  'communication-recovery': [
    ...whileSharingClients,
    rule(all(partnerAnswers, isCaughtUp), 'normal', 'The partner answers again and both have every lease.'),
  ],
  'partner-down': [
    stopIfUnfit,
    ...provided(all(not(partnerIsUnfit), not(isInterrupted)), [coverMaintenance]),
    ...provided(partnerServesItsClients, [
      terminateOnSkew,
      rule(isCaughtUp, 'normal', 'The partner is serving again and both have every lease.'),
    ]),
  ],
  'partner-in-maintenance': [
    stopIfUnfit,
    rule(
      either(partnerIsUnavailable, isInterrupted),
      'partner-down',
      'The partner has been shut down for maintenance.',
    ),
    ...takeOverFromUnfit,
    rule(partnerServesItsClients, 'normal', 'The partner has left maintenance.'),
  ],
  'in-maintenance': [
    rule(
      all(partnerIs('in-maintenance'), isPrimary, isFit),
      'partner-in-maintenance',
      'Both servers were in maintenance, so the primary serves.',
    ),
  ],
  terminated: [
    stopIfUnfit,
    takeOverOnSilence,
    ...takeOverFromUnfit,
    coverMaintenance,
    rule(all(partnerAnswers, clocksAgree), 'normal', 'The two clocks agree again.'),
  ],
};
