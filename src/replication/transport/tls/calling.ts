/** TLS towards a peer, and what a failure of it means. */
import { connect, type TLSSocket } from 'node:tls';
import { buildConnector } from 'undici';
import { distrustOf } from './certificates.js';
import type { Identity } from './identity.js';

const PROBE_TIMEOUT_MS = 500;

export interface Place {
  host: string;
  port: number;
  localAddress?: string;
}

export const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException | undefined)?.code);
export const isHangUp = (error: unknown): boolean => /^(UND_ERR_SOCKET|ECONNRESET|EPIPE)$/.test(codeOf(error));

/** Judges the peer's certificate itself, because Node would only say that something is wrong with some certificate. */
export function tlsConnector(identity: Identity, timeout: number): ReturnType<typeof buildConnector> {
  const open = buildConnector({
    ...identity.options,
    timeout,
    rejectUnauthorized: false,
    maxCachedSessions: 0,
    // Like Kea, trust whatever the anchor has signed: existing certificates rarely name the peer's address.
    checkServerIdentity: () => undefined,
  });
  return (options, done) =>
    open(options, (error, socket) => {
      if (error) return done(error, null);
      const distrust = distrustOf(socket as TLSSocket, 'its', identity.files.trustAnchor);
      if (distrust === undefined) return done(null, socket);
      // The end of the handshake still goes out, so that the peer can tell why we left.
      socket.on('error', () => {}).end(() => socket.destroy());
      done(new Error(distrust), null);
    });
}

/** `isNew`: the last request had no answer either, so a hang-up is not just a peer that has gone. */
export function explainTlsFailure(error: unknown, identity: Identity, isNew: boolean): string | undefined {
  const code = codeOf(error);
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)) {
    return 'it speaks plain HTTP, and this server calls it with TLS. Give its entry in peers the same TLS settings on both servers.';
  }
  const ours = `our certificate ${identity.title}`;
  const alert = /ALERT_(\w+)/.exec(code)?.[1]?.toLowerCase().replaceAll('_', ' ');
  if (alert && /certificate|unknown ca|decrypt/.test(alert)) {
    return `it refuses ${ours} (${alert}), which ${identity.likelyFault}`;
  }
  if (alert) return `it refuses the TLS handshake (${alert}). It must offer TLS 1.2 or later.`;
  if (!isNew || !isHangUp(error)) return undefined;
  if (/before secure TLS/.test(String(error))) {
    return 'it closed the connection during the TLS handshake. If it speaks plain HTTP, give its entry in peers the same TLS settings on both servers.';
  }
  return `it closed the connection unanswered. If this lasts it refuses ${ours}, which ${identity.likelyFault}`;
}

/** A TLS port hangs up on plain HTTP without a word, so only a handshake tells it from a crash. Nothing is sent. */
export function explainPlainHangUp(place: Place): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ ...place, rejectUnauthorized: false });
    const settle = (speaksTls: boolean): void => {
      clearTimeout(timer);
      socket.destroy();
      const fix = 'Give its entry in peers "trust-anchor", "cert-file" and "key-file".';
      resolve(speaksTls ? `it speaks TLS, and this server calls it with plain HTTP. ${fix}` : undefined);
    };
    const timer = setTimeout(() => settle(false), PROBE_TIMEOUT_MS);
    socket.on('secureConnect', () => settle(true)).on('error', (error) => settle(/ALERT/.test(codeOf(error))));
  });
}
