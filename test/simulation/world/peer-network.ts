import { dispatch } from '../../../src/control/dispatch.js';

const CALLER = { listener: 'peer', isAuthenticated: false, isRestricted: true };

/** Carries commands between nodes. Requests and answers are lost, delayed, repeated and reordered on their own. */
export class PeerNetwork {
  /** `from>to` for each direction that is cut. */
  #cuts = new Set();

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

  heal() {
    this.#cuts.clear();
  }

  transport(from, clock, peerName) {
    const send = (command, args, { timeoutMs, signal }) =>
      new Promise((resolve, reject) => {
        const to = this.world.hosts.find(({ name }) => name === peerName);
        const timer = clock.setTimeout(() => reject(new Error('no answer in time')), timeoutMs);
        if (signal) signal.onabort = () => reject(new Error('cancelled'));
        const reply = (settle) =>
          this.#carry(to, from, () =>
            clock.setTimeout(() => {
              clock.clearTimeout(timer);
              settle();
            }, 0),
          );
        const request = JSON.stringify({ command, arguments: args });
        this.#carry(from, to, () => {
          if (!to.node) return reply(() => reject(new Error('connection refused')));
          const { node } = to;
          node.runtime.clock.setTimeout(async () => {
            const answer = JSON.stringify((await dispatch(node, CALLER, JSON.parse(request)))[0]);
            if (command !== 'ha-heartbeat') this.world.trace(`${from.name} > ${to.name} ${request} ${answer}`);
            if (to.node === node) reply(() => resolve(JSON.parse(answer)));
          }, 0);
        });
      });
    return { send, close: async () => {} };
  }

  #carry(from, to, deliver) {
    const { random, weather, time } = this.world;
    if (this.#cuts.has(`${from.name}>${to.name}`) || random.chance(weather.peerLoss)) return;
    time.after(random.between(1, random.chance(weather.peerStall) ? 3000 : weather.peerMs), deliver);
    if (random.chance(weather.peerRepeat)) time.after(random.between(1, 20_000), deliver);
  }
}
