/** A server without a partner: a backup, or the primary in passive-backup mode. */
import { ha, initialContext, news, to } from './setup.js';
import * as shared from './shared.js';

const service = ha.createStateConfig({
  initial: 'waiting',
  on: { reset: shared.reset },
  states: {
    waiting: {
      id: 'waiting',
      on: { reset: {} },
      always: [
        shared.stayIfPaused,
        { guard: 'isBackup', ...to('backup', 'This server is a backup.') },
        shared.stayIfUnhealthy,
        to('passive-backup', 'This server serves every client and feeds the backups.'),
      ],
    },
    'passive-backup': {
      id: 'passive-backup',
      tags: ['serves-own'],
      always: [shared.stayIfPaused, shared.stopIfUnhealthy],
    },
    backup: {
      id: 'backup',
      always: [
        shared.stayIfPaused,
        shared.stayIfUnhealthy,
        { guard: 'isPromoted', ...to('partner-down', 'An operator has promoted this backup.') },
      ],
    },
    'partner-down': {
      id: 'partner-down',
      tags: ['serves-all'],
      always: [
        // A returning Tandem says so once it has fetched the leases. Later ones would be lost, so a pause does not count.
        { guard: 'isNotPromoted', ...to('backup', 'An active server has returned.') },
        shared.stayIfPaused,
        shared.stopIfUnhealthy,
      ],
    },
  },
});

export const backup = ha.createMachine({
  id: 'without-partner',
  context: initialContext,
  type: 'parallel',
  on: news,
  states: {
    service,
    binding: { initial: 'whole-pool', states: { 'whole-pool': { tags: ['binds-whole-pool'] } } },
    shutdown: { initial: 'running', states: { running: { on: { stop: 'stopped' } }, stopped: { tags: ['stopped'] } } },
  },
});
