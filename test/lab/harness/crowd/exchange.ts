import { ACK, DISCOVER, NAK, OFFER, REQUEST } from './types.js';

/**
 * After this many unanswered REQUESTs for one offer, the client starts over. It gives each further offer twice as
 * many, or a server that is merely slow would never get an ACK through.
 */
const REQUEST_TRIES = 2;

/** One client's effort to get (`join`), extend (`renew`) or confirm (`reboot`) a lease, until an ACK ends it. */
export class Exchange {
  #query;
  #tries = 0;
  #allowedTries = REQUEST_TRIES;
  #timer;
  #began = performance.now();

  constructor(client, kind, { retryMs, send, done }) {
    Object.assign(this, { client, retryMs, send, done });
    this.record = { mac: client.mac, kind, startedAt: Date.now(), retries: 0, naks: 0 };
  }

  begin() {
    const { address, prefix } = this.client;
    const first = {
      join: { type: DISCOVER },
      renew: { type: REQUEST, ciaddr: address, prefix },
      reboot: { type: REQUEST, requested: address, prefix },
    };
    this.#ask(first[this.record.kind]);
  }

  hear({ type, address, prefix, server, serverId, times }) {
    if (this.#query.type === DISCOVER) {
      if (type === OFFER) this.#ask({ type: REQUEST, requested: address, prefix, server, serverId });
      return;
    }
    if (this.#query.server && this.#query.server !== server) return;
    if (type === ACK) {
      this.cancel();
      Object.assign(this.record, { address, server, waitMs: this.waitedMs }, times, prefix && { prefix });
      this.done(this.record, serverId);
    } else if (type === NAK) {
      // Starts over at the next retry, so that a server that always refuses causes no storm.
      this.record.naks++;
      this.#query = { type: DISCOVER };
    }
  }

  cancel() {
    clearTimeout(this.#timer);
  }

  get waitedMs() {
    return performance.now() - this.#began;
  }

  #ask(query) {
    this.#query = query;
    this.#tries = 0;
    this.#transmit();
  }

  #transmit() {
    this.#tries++;
    this.send({ ...this.#query, secs: Math.floor(this.waitedMs / 1000) }, this.record.retries);
    this.cancel();
    this.#timer = setTimeout(() => this.#retry(), this.retryMs);
  }

  #retry() {
    this.record.retries++;
    if (!this.#query.server || this.#tries < this.#allowedTries) return this.#transmit();
    this.#allowedTries *= 2;
    this.#ask({ type: DISCOVER });
  }
}
