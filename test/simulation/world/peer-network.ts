import { dispatch } from '../../../src/control/dispatch.js';

const CALLER = { listener: 'peer', isAuthenticated: false, isRestricted: true };
// Made once, as a stack trace costs more than the rest of a call.
const TIMED_OUT = new Error('no answer in time');
const CANCELLED = new Error('cancelled');
const REFUSED = new Error('connection refused');

/** Carries commands between nodes. Requests and answers are lost, delayed, repeated and reordered on their own. */
export class PeerNetwork {
  /** `from>to` for each direction that is cut. */
  #cuts = new Set();
  /** The same, where only calls fail: the answers to the other's calls pass. */
  #blocks = new Set();

  constructor(world) {
    this.world = world;
  }

  cutOneWay(from, to) {
    this.#cuts.add(`${from.name}>${to.name}`);
  }

  cut(one, other) {
    this.cutOneWay(one, other);
    this.cutOneWay(other, one);
  }

  blockCalls(from, to) {
    this.#blocks.add(`${from.name}>${to.name}`);
  }

  heal() {
    this.#cuts.clear();
    this.#blocks.clear();
  }

  transport(from, clock, peerName) {
    const send = (command, args, { timeoutMs, signal }) =>
      new Promise((resolve, reject) => {
        const to = this.world.hosts.find(({ name }) => name === peerName);
        let isAbandoned = false;
        const abandon = (error) => {
          isAbandoned = true;
          reject(error);
        };
        const timer = clock.setTimeout(() => abandon(TIMED_OUT), timeoutMs);
        if (signal) signal.onabort = () => abandon(CANCELLED);
        const reply = (settle) =>
          this.#carry(to, from, () =>
            clock.setTimeout(() => {
              clock.clearTimeout(timer);
              settle();
            }, 0),
          );
        if (this.#blocks.size > 0 && this.#blocks.has(`${from.name}>${to.name}`)) return;
        const request = JSON.stringify({ command, arguments: args });
        this.#carry(from, to, () => {
          if (!to.hasPower) return;
          if (!to.node) return reply(() => abandon(REFUSED));
          const { node } = to;
          if (to === from.partner) to.mayBeTakenForOff = false;
          node.runtime.clock.setTimeout(async () => {
            const answer = JSON.stringify((await dispatch(node, CALLER, JSON.parse(request)))[0]);
            if (command !== 'ha-heartbeat') this.world.trace?.(`${from.name} > ${to.name} ${request} ${answer}`);
            if (to.node !== node) return;
            reply(() => {
              if (command === 'ha-heartbeat' && to === from.partner && !isAbandoned) from.hasHeardPartner = true;
              if (to === from.partner) from.mayBeTakenForOff = false;
              resolve(JSON.parse(answer));
            });
          }, 0);
        });
      });
    return { send, close: async () => {} };
  }

  #carry(from, to, deliver) {
    const { random, weather, time } = this.world;
    if ((this.#cuts.size > 0 && this.#cuts.has(`${from.name}>${to.name}`)) || random.chance(weather.peerLoss)) return;
    const jitterMs = random.between(1, random.chance(weather.peerStall) ? 3000 : weather.peerMs);
    time.after(weather.peerSteadyMs + jitterMs, deliver);
    if (random.chance(weather.peerRepeat)) time.after(random.between(1, 20_000), deliver);
  }
}
