/** What a failed handshake means to the side that listens. `say` must keep a lasting fault from flooding the log. */
import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Clock } from '../../../runtime/clock.js';
import { RecentMap } from '../../../runtime/recent-map.js';
import { codeOf } from './calling.js';
import { distrustOf } from './certificates.js';
import type { Identity } from './identity.js';

/** A caller may also leave because it has given up waiting, but not this often in a row. */
const DEPARTURES_THAT_TELL = 3;
/** A certificate is judged once a connection, and may turn valid. Closing at once would hide the reason from Kea. */
const REFUSED_CONNECTION_MS = 60_000;
const MAX_CALLERS_REMEMBERED = 256;
const CALLER_MEMORY_MS = 60_000;
const TLS_HANDSHAKE_RECORD = 0x16;
const SAME_SETTINGS = "Give this server's entry in peers the same TLS settings on both servers.";

const addressOf = ({ remoteAddress }: Socket): string => remoteAddress?.replace(/^::ffff:/, '') ?? 'A caller';

export function watchPlainPort(server: Server, say: (sentence: string) => void): void {
  server.prependListener('clientError', (error: Error & { rawPacket?: Buffer }, socket: Socket) => {
    if (error.rawPacket?.[0] !== TLS_HANDSHAKE_RECORD) return;
    say(`${addressOf(socket)} calls with TLS, and this peer port speaks plain HTTP. ${SAME_SETTINGS}`);
  });
}

/** Judges each connection to a TLS port that has `rejectUnauthorized` off, so that a refusal can give its reason. */
export class TlsDoor {
  readonly #verdicts = new WeakMap<Socket, { distrust: string | undefined }>();
  readonly #departures: RecentMap<number>;

  constructor(
    private readonly identity: Identity,
    private readonly requiresCertificate: boolean,
    private readonly clock: Clock,
    private readonly say: (sentence: string) => void,
  ) {
    this.#departures = new RecentMap(clock, MAX_CALLERS_REMEMBERED, CALLER_MEMORY_MS);
  }

  watch(server: Server): void {
    server.prependListener('secureConnection', (socket: TLSSocket) => this.#judge(socket));
    server.prependListener('tlsClientError', (error: Error, socket: TLSSocket) => this.#explain(error, socket));
  }

  /** Why no request on this connection may be served. */
  objectionTo(socket: Socket): string | undefined {
    if (!this.requiresCertificate) return undefined;
    const verdict = this.#verdicts.get(socket);
    return verdict ? verdict.distrust : 'the connection does not use TLS.';
  }

  #judge(socket: TLSSocket): void {
    const address = addressOf(socket);
    const distrust = this.requiresCertificate
      ? distrustOf(socket, "the caller's", this.identity.files.trustAnchor)
      : undefined;
    this.#verdicts.set(socket, { distrust });
    if (distrust) this.say(`Refused ${address}: ${distrust}`);
    const timer = distrust ? this.clock.setTimeout(() => socket.destroy(), REFUSED_CONNECTION_MS) : undefined;
    socket.once('close', () => {
      this.clock.clearTimeout(timer);
      const departures = socket.bytesRead > 0 ? 0 : (this.#departures.get(address) ?? 0) + 1;
      this.#departures.set(address, departures);
      if (departures >= DEPARTURES_THAT_TELL) this.#sayRefused(`${address} keeps hanging up on`);
    });
  }

  #explain(error: Error, socket: TLSSocket): void {
    const code = codeOf(error);
    const address = addressOf(socket);
    if (code === 'ERR_SSL_HTTP_REQUEST') {
      this.say(`${address} calls with plain HTTP, and this peer port speaks TLS. ${SAME_SETTINGS}`);
    } else if (/ALERT_.*(CERTIFICATE|UNKNOWN_CA|DECRYPT)/.test(code)) {
      this.#sayRefused(`${address} refuses`);
    } else if (code.startsWith('ERR_SSL_')) {
      this.say(`The TLS handshake with ${address} failed (${code}). It must offer TLS 1.2 or later.`);
    }
  }

  #sayRefused(start: string): void {
    this.say(`${start} our certificate ${this.identity.title}, which ${this.identity.likelyFault}`);
  }
}
