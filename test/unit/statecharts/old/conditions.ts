import { type Situation, SKEW_LIMIT_SECONDS, SKEW_RECOVERED_SECONDS } from './situation.js';

/** The questions that the HA machine asks about its situation. */
export type Condition = (situation: Situation) => boolean;

export const all =
  (...conditions: Condition[]): Condition =>
  (situation) =>
    conditions.every((condition) => condition(situation));

export const either =
  (...conditions: Condition[]): Condition =>
  (situation) =>
    conditions.some((condition) => condition(situation));

export const not =
  (condition: Condition): Condition =>
  (situation) =>
    !condition(situation);

export const partnerIs =
  (...states: Situation['partner']['state'][]): Condition =>
  ({ partner }) =>
    states.includes(partner.state);

export const isPrimary: Condition = ({ role }) => role === 'primary';
export const isBackup: Condition = ({ role }) => role === 'backup';
export const isPromoted: Condition = ({ promoted }) => promoted;
export const hasNoPartner: Condition = ({ mode }) => mode === 'passive-backup';
export const isFit: Condition = ({ fit }) => fit;
export const syncsLeases: Condition = ({ syncLeases }) => syncLeases;
export const delaysUpdates: Condition = ({ delaysUpdates }) => delaysUpdates;
export const waitedLongEnough: Condition = ({ waitedLongEnough }) => waitedLongEnough;

export const partnerIsNormal = partnerIs('load-balancing', 'hot-standby');
export const partnerIsUnavailable = partnerIs('unavailable');
export const partnerAnswers = not(partnerIs('unknown', 'unavailable'));
export const partnerIsIncompatible: Condition = ({ partner }) => partner.incompatible;
export const partnerIsKeptOut: Condition = ({ partner }) => partner.keptOut;
export const partnerIsUnfit: Condition = ({ partner }) => !partner.fit;
export const partnerIsStopping: Condition = ({ partner }) => partner.stopping;
export const isInterrupted: Condition = ({ partner }) => partner.contact !== 'in-contact';
export const isCaughtUp: Condition = ({ partner }) => partner.caughtUp;
export const needsSync: Condition = ({ partner }) => partner.needsSync;
export const backlogIsLost: Condition = ({ partner }) => partner.backlogLost;
export const partnerRejectsLeases: Condition = ({ partner }) => partner.rejectsLeases;

/** Only a server that sees the partner's clients can wait for them to go unanswered. */
export const partnerHasFailed: Condition = ({ partner, mode, role }) =>
  partner.contact === 'failed' || (partner.contact === 'interrupted' && mode === 'hot-standby' && role === 'primary');

/** It answers heartbeats, but no clients, and is not about to. */
export const partnerServesNobody: Condition = either(
  partnerIsUnfit,
  partnerIsIncompatible,
  partnerIs('waiting', 'syncing'),
  ({ partner }) => partner.state === 'ready' && partner.paused,
);

export const clocksDisagree: Condition = ({ partner }) => Math.abs(partner.skewSeconds) > SKEW_LIMIT_SECONDS;
export const clocksAgree: Condition = ({ partner }) => Math.abs(partner.skewSeconds) <= SKEW_RECOVERED_SECONDS;
