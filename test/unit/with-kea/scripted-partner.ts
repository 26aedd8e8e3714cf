import { dispatch } from '../../../src/control/dispatch.js';
import { story } from '../../simulation/story.js';

const PEER = { listener: 'peer', isAuthenticated: false, isRestricted: true };
const TIMERS = { heartbeatDelayMs: 1000, maxResponseDelayMs: 5000, maxUnackedClients: 0 };

/**
 * A primary on a simulated clock, whose partner answers from a script. This shows what the node sends and when;
 * how Kea takes it is for the lab tests.
 */
export function withScriptedPartner({ ha, ...plan } = {}) {
  const told = story({ mode: 'hot-standby', poolSize: 200, ...plan, ha: { timers: TIMERS, ...ha } });
  const { world, one } = told;
  const partner = { state: world.plan.mode, unsent: 0, leases: [], calls: [], answers: {} };
  const usualAnswer = (command, args) => {
    if (command === 'ha-heartbeat') {
      const time = new Date(one.node.runtime.clock.wallMs()).toUTCString();
      return {
        result: 0,
        arguments: { state: partner.state, 'date-time': time, 'unsent-update-count': partner.unsent },
      };
    }
    if (!command.endsWith('get-page')) return { result: 0 };
    const start = partner.leases.findIndex((lease) => lease['ip-address'] === args.from) + 1;
    return { result: 0, arguments: { leases: partner.leases.slice(start, start + args.limit) } };
  };
  world.network.transport = (_, clock) => ({
    // A scripted answer of null never comes.
    send: (command, args, { timeoutMs, signal }) =>
      new Promise((resolve, reject) => {
        partner.calls.push({ command, args, state: one.state, atMs: world.time.now });
        const answer = command in partner.answers ? partner.answers[command] : usualAnswer(command, args);
        signal?.addEventListener('abort', () => reject(new Error('cancelled')));
        if (answer === null) clock.setTimeout(() => reject(new Error('no answer in time')), timeoutMs);
        else clock.setTimeout(() => resolve(answer), 2);
      }),
  });
  return {
    ...told,
    partner,
    sent: (command) => partner.calls.filter((call) => call.command === command),
    reaches: (state, limitMs) => told.until(() => one.state === state, limitMs),
    /** A command from the partner. */
    async hear(command, args) {
      let answer;
      void dispatch(one.node, PEER, { command, arguments: args }).then(([first]) => {
        answer = first;
      });
      await told.until(() => answer !== undefined);
      return answer;
    },
    async start(state = world.plan.mode) {
      one.start();
      await told.until(() => one.state === state);
      await told.wait(50);
    },
    /** The partner's lease for an address of the pool, granted a minute before the story began. */
    lease: (index, fields = {}) => ({
      'ip-address': world.dialect.addressAt(index),
      'hw-address': `0a:00:00:00:00:${index.toString(16).padStart(2, '0')}`,
      'subnet-id': 1,
      'valid-lft': 3600,
      cltt: Date.UTC(2030, 0, 1) / 1000 - 60,
      ...fields,
    }),
  };
}
