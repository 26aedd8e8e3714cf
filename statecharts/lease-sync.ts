import { assign, fromPromise, setup } from 'xstate';

export interface Page {
  leases: number;
  /** How many more the source has, where it can tell. */
  left: number | undefined;
  isLast: boolean;
}

export interface SyncInput {
  paused: boolean;
  /** Whether a failed page is fetched again, or ends the sync. */
  retries: boolean;
}

export interface SyncProgress {
  pages: number;
  leases: number;
  left: number | undefined;
  /** Why the last page failed. */
  failure: string | undefined;
}

const RETRY_PAGE_MS = 250;

/** Fetches the partner's leases page by page. `fetchPage` keeps the cursor, so a pause or a failure loses nothing. */
export const leaseSync = setup({
  types: {
    input: {} as SyncInput,
    context: {} as SyncInput & SyncProgress,
    events: {} as { type: 'pause' } | { type: 'continue' },
    output: {} as SyncProgress,
  },
  actors: {
    fetchPage: fromPromise<Page>(() => Promise.reject(new Error('fetchPage must be provided'))),
  },
  guards: {
    isRunning: ({ context }) => !context.paused,
    isLastPage: (_, page: Page) => page.isLast,
    doesNotRetry: ({ context }) => !context.retries,
  },
  actions: {
    countPage: assign(({ context }, page: Page) => ({
      pages: context.pages + 1,
      leases: context.leases + page.leases,
      left: page.left,
      failure: undefined,
    })),
  },
  delays: { retryDelay: RETRY_PAGE_MS },
}).createMachine({
  id: 'lease-sync',
  context: ({ input }) => ({ ...input, pages: 0, leases: 0, left: undefined, failure: undefined }),
  initial: 'between-pages',
  on: {
    pause: { actions: assign({ paused: true }) },
    continue: { actions: assign({ paused: false }) },
  },
  states: {
    'between-pages': {
      always: { guard: 'isRunning', target: 'fetching', description: 'Not paused.' },
    },
    fetching: {
      invoke: {
        src: 'fetchPage',
        onDone: [
          {
            guard: { type: 'isLastPage', params: ({ event }) => event.output },
            target: 'complete',
            description: 'That was the last page.',
            actions: { type: 'countPage', params: ({ event }) => event.output },
          },
          {
            target: 'between-pages',
            description: 'The page is stored.',
            actions: { type: 'countPage', params: ({ event }) => event.output },
          },
        ],
        onError: {
          target: 'page-failed',
          description: 'The page failed or took longer than sync-timeout.',
          actions: assign({ failure: ({ event }) => (event.error as Error).message }),
        },
      },
    },
    'page-failed': {
      always: { guard: 'doesNotRetry', target: 'ended', description: 'An operator began this sync.' },
      after: { retryDelay: { target: 'between-pages', description: 'Try again.' } },
    },
    complete: {
      always: { guard: 'isRunning', target: 'ended', description: 'Not paused.' },
    },
    ended: { type: 'final' },
  },
  output: ({ context: { pages, leases, left, failure } }) => ({ pages, leases, left, failure }),
});
