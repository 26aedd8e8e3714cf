import { assign, setup } from 'xstate';

export interface WatchLimits {
  maxResponseDelayMs: number;
  maxUnackedClients: number;
}

type Observation = { type: 'heartbeat.answered'; limits: WatchLimits } | { type: 'clients.unacked'; count: number };

/** Decides when the partner counts as failed: by its silence, and then by the clients that it leaves waiting. */
export const partnerWatch = setup({
  types: { input: {} as WatchLimits, context: {} as WatchLimits, events: {} as Observation },
  delays: { maxResponseDelay: ({ context }) => context.maxResponseDelayMs },
  guards: {
    silenceIsEnough: ({ context }) => context.maxUnackedClients === 0,
    tooManyUnacked: ({ context, event }) => event.type === 'clients.unacked' && event.count > context.maxUnackedClients,
  },
}).createMachine({
  id: 'partner-watch',
  context: ({ input }) => input,
  initial: 'in-contact',
  on: {
    // Entering the state again restarts its delay. The limits follow what the partner turns out to be.
    'heartbeat.answered': {
      target: '.in-contact',
      description: 'A heartbeat is answered.',
      actions: assign(({ event }) => event.limits),
    },
  },
  states: {
    'in-contact': {
      after: {
        maxResponseDelay: [
          { guard: 'silenceIsEnough', target: 'failed', description: 'Silent too long, and max-unacked-clients is 0.' },
          { target: 'interrupted', description: 'Silent for max-response-delay.' },
        ],
      },
    },
    interrupted: {
      on: {
        'clients.unacked': {
          guard: 'tooManyUnacked',
          target: 'failed',
          description: 'More than max-unacked-clients have waited past max-ack-delay.',
        },
      },
    },
    failed: {},
  },
});
