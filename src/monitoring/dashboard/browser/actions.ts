/** What an operator can do to a relationship, and what to say before doing it. */
import type { RelationshipOverview } from '../../health.js';

export interface Action {
  label: string;
  command: string;
  question: string;
  consequence: string;
  /** Left out for an action that is always possible. */
  isPossible?: boolean;
  /** It can give an address twice, so the operator must tick this sentence first. */
  acknowledgement?: string;
  /** The scopes to choose among. */
  scopes?: { name: string; isServed: boolean }[];
  /** The `server-name` to send, if not this server's. */
  about?: string;
}

function pauseAction({ local }: RelationshipOverview): Action {
  return local.paused
    ? {
        label: 'Continue',
        command: 'ha-continue',
        question: `Let ${local.name} continue?`,
        consequence: 'It changes state by itself again, and a paused sync goes on.',
      }
    : {
        label: 'Pause',
        command: 'ha-pause',
        question: `Pause ${local.name}?`,
        consequence:
          'It keeps its state and its clients until you continue. It will not take over if its partner fails.',
      };
}

function scopeActions({ local, scopes, 'operator-scopes': areSetByHand }: RelationshipOverview): Action[] {
  const set: Action = {
    label: 'Set scopes',
    command: 'ha-scopes',
    question: `Which scopes shall ${local.name} serve?`,
    consequence: 'This holds until its state changes. The clients of a scope that no server has get no answer.',
    scopes: scopes.map(({ name }) => ({ name, isServed: local.serves.includes(name) })),
  };
  const reset: Action = {
    label: 'Reset scopes',
    command: 'tandem-scopes-reset',
    question: `Reset the scopes of ${local.name}?`,
    consequence: 'Its state decides again whom it serves.',
  };
  return areSetByHand ? [set, reset] : [set];
}

function partnerActions({ local, partner, sync, 'partner-vouched-down': vouched }: RelationshipOverview): Action[] {
  if (!partner) return [];
  const maintenance: Action =
    local.state === 'partner-in-maintenance'
      ? {
          label: 'Cancel maintenance',
          command: 'ha-maintenance-cancel',
          question: `End the maintenance of ${partner.name}?`,
          consequence: `${partner.name} gets its clients back.`,
        }
      : {
          label: 'Start maintenance',
          command: 'ha-maintenance-start',
          question: `Put ${partner.name} into maintenance?`,
          consequence: `${local.name} takes over every client, so that ${partner.name} can be shut down.`,
          isPossible:
            partner.reachable && !['waiting', 'syncing', 'in-maintenance', 'terminated'].includes(local.state),
        };
  return [
    maintenance,
    {
      label: 'Sync leases',
      command: 'ha-sync',
      about: partner.name,
      question: `Fetch every lease from ${partner.name}?`,
      consequence:
        partner.kind === 'kea' ? `${partner.name} serves nobody until it is done.` : 'Both servers go on serving.',
      isPossible: partner.reachable && !sync,
    },
    {
      label: 'Declare partner down',
      command: 'ha-partner-down',
      question: `Declare ${partner.name} down?`,
      consequence: `${local.name} will give out addresses from both halves of every pool. If ${partner.name} is only cut off and still serves, two clients can get the same address.`,
      acknowledgement: `I have made sure that ${partner.name} is switched off.`,
      isPossible: partner.serves.length === 0 && !vouched,
    },
  ];
}

const promotion = ({ local, backups, promoted }: RelationshipOverview): Action => ({
  label: 'Promote',
  command: 'ha-promote',
  question: `Promote ${local.name}?`,
  consequence:
    'It serves every client from the whole pool until an active server returns. If one is only cut off and still serves, two clients can get the same address.',
  acknowledgement: 'I have made sure that every active server is switched off.',
  isPossible: !promoted && !backups.some(({ role, reachable }) => role !== 'backup' && reachable),
});

export const actionsOf = (relationship: RelationshipOverview): Action[] => [
  pauseAction(relationship),
  ...(relationship.local.role === 'backup' ? [promotion(relationship)] : scopeActions(relationship)),
  ...partnerActions(relationship),
];
