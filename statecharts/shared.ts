/** The transitions that are the same in more than one machine. Commands work even while a machine is paused. */
import { ha, log, orderTakeover, to } from './setup.js';

export const SILENT = 'The partner has been silent for longer than max-response-delay.';
const CANCELLED = 'An operator has cancelled the maintenance.';

// Automatic transitions are tried in order. One without a target keeps the later ones from being tried.
export const stayIfPaused = { guard: 'isPaused', description: 'The machine is paused.' } as const;
export const stayIfUnhealthy = { guard: 'isUnhealthy', description: 'This server cannot serve.' } as const;
export const stopIfUnhealthy = {
  guard: 'isUnhealthy',
  ...to('waiting', 'The local DHCP server, the disk or every interface has failed.'),
} as const;
export const reset = to('waiting', 'The ha-reset command was given.', 'notePartner');

export const terminateOnSkew = {
  guard: 'clocksDisagree',
  ...to('terminated', 'The two clocks differ by more than 60 seconds.'),
} as const;
export const coverMaintenance = {
  guard: 'partnerIsInMaintenance',
  ...to('partner-in-maintenance', 'The partner is in maintenance.'),
} as const;

export const declaredDown = to(
  'partner-down',
  'An operator has vouched that the partner is off.',
  'notePartner',
  orderTakeover,
);
export const enterMaintenance = to('in-maintenance', 'The partner has taken over for maintenance.');

export const startMaintenance = [
  {
    guard: 'partnerTookNotice',
    ...to('partner-in-maintenance', 'An operator has put the partner into maintenance.', 'notePartner'),
  },
  to('partner-down', 'An operator started maintenance, and the partner does not answer.', orderTakeover),
] as const;

export const cancelMaintenance = [
  { guard: 'wasNormal', ...to('normal', CANCELLED, 'notePartner') },
  { guard: 'wasRecovering', ...to('communication-recovery', CANCELLED, 'notePartner') },
  { guard: 'wasAlone', ...to('partner-down', CANCELLED, 'notePartner') },
  { guard: 'wasReady', ...to('ready', CANCELLED, 'notePartner') },
  to('waiting', CANCELLED, 'notePartner'),
] as const;

/** Entering `syncing` starts lease-sync.ts, and leaving it stops that. */
export const sync = ha.createStateConfig({
  invoke: {
    id: 'sync',
    src: 'leaseSync',
    input: ({ context }) => ({ paused: context.paused, retries: true }),
    onDone: to('ready', "Every lease of the partner's is stored here."),
  },
}).invoke;

/** The inside of `partner-down`. */
export const takeover = ha.createStateConfig({
  initial: 'own-scope',
  states: {
    'own-scope': {
      tags: ['serves-own'],
      always: {
        guard: 'takesOver',
        target: 'all-scopes',
        description: 'auto-failover is on, or an operator ordered the takeover.',
      },
    },
    'all-scopes': { tags: ['serves-all'] },
  },
});

export const tookOver = {
  target: 'draining',
  actions: log('info', 'The partner has taken over.'),
  description: 'The partner has taken over.',
};
export const gaveUp = {
  target: 'draining',
  actions: log('warn', 'The partner has not taken over; stopping all the same.'),
  description: 'The partner has not taken over in time.',
};
