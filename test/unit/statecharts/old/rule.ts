import { all, type Condition, clocksDisagree, hasNoPartner, isBackup, isFit, isPromoted, not } from './conditions.js';
import type { HaState } from './states.js';

/** `normal` stands for `load-balancing` or `hot-standby`, whichever the mode names. */
export type RuleState = Exclude<HaState, 'load-balancing' | 'hot-standby'> | 'normal';

/** An automatic move. The reason is the sentence that the log, the status and the diagram show. */
export interface Rule {
  when: Condition;
  to: RuleState;
  reason: string;
}

/** In each state the first rule that applies wins, and none applies while the machine is paused. */
export type Rules = Partial<Record<RuleState, Rule[]>>;

export const rule = (when: Condition, to: RuleState, reason: string): Rule => ({ when, to, reason });

/** Adds a condition to each rule. */
export const provided = (condition: Condition, rules: Rule[]): Rule[] =>
  rules.map((each) => ({ ...each, when: all(condition, each.when) }));

export const SILENT = 'The partner has been silent for longer than max-response-delay.';

export const stopIfUnfit = rule(
  not(isFit),
  'waiting',
  'The local DHCP server, the disk or every interface has failed.',
);

export const terminateOnSkew = rule(clocksDisagree, 'terminated', 'The two clocks differ by more than 60 seconds.');

/** For the servers that have no partner to watch. */
export const rulesWithoutPartner: Rules = {
  waiting: [
    rule(isBackup, 'backup', 'This server is a backup.'),
    rule(all(hasNoPartner, isFit), 'passive-backup', 'This server serves every client and feeds the backups.'),
  ],
  'passive-backup': [stopIfUnfit],
  backup: [rule(all(isPromoted, isFit), 'partner-down', 'An operator has promoted this backup.')],
  'partner-down': provided(isBackup, [stopIfUnfit, rule(not(isPromoted), 'backup', 'An active server has returned.')]),
};
