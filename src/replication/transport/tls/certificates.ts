/** What is wrong with a certificate, in words that name it and the fix. */
import { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';

/** Whoever connects chooses the names in their certificate. */
const MAX_NAME_LENGTH = 120;

const UNKNOWN_ISSUER = /UNABLE_TO_GET_ISSUER|UNABLE_TO_VERIFY_LEAF|SELF_SIGNED|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE/;

const quoted = (name = ''): string => JSON.stringify(name.replaceAll('\n', ', ').slice(0, MAX_NAME_LENGTH));
const timeOf = (text: string): string => new Date(text).toJSON()?.replace('.000', '') ?? text;

export const nameOf = ({ subject }: X509Certificate): string => quoted(subject);
export const issuerOf = ({ issuer }: X509Certificate): string => quoted(issuer);
export const endOf = ({ validTo }: X509Certificate): string => timeOf(validTo);

/** A clause that follows the certificate's name, if it is not valid at that time. */
export function dateFault(certificate: X509Certificate, nowMs: number): string | undefined {
  if (nowMs > Date.parse(certificate.validTo)) return `expired at ${endOf(certificate)}. Renew it, or set the clock.`;
  if (nowMs >= Date.parse(certificate.validFrom)) return undefined;
  return `is not valid until ${timeOf(certificate.validFrom)}. Set the clock, or wait.`;
}

/** The other side's certificate, then the authorities above it. Empty if it showed none. */
function chainOf(socket: TLSSocket): X509Certificate[] {
  const links = new Set<{ raw: Buffer }>();
  for (let link = socket.getPeerCertificate(true); link?.raw && !links.has(link); link = link.issuerCertificate) {
    links.add(link);
  }
  return [...links].map(({ raw }) => new X509Certificate(raw));
}

/** Why the other side of a finished handshake is not trusted, or undefined if it is. `whose` is a possessive. */
export function distrustOf(socket: TLSSocket, whose: string, trustAnchor: string): string | undefined {
  const chain = chainOf(socket);
  const [own] = chain;
  // Node calls a resumed session authorized even if it began without a certificate.
  if (!own) return `${whose} certificate is missing: none was presented. Set "cert-file" and "key-file" there.`;
  if (socket.authorized) return undefined;
  const code = String(socket.authorizationError);
  const title = `${whose} certificate ${nameOf(own)}`;
  const outdated = chain.find((certificate) => dateFault(certificate, Date.now()));
  if (outdated && !UNKNOWN_ISSUER.test(code)) {
    const authority = outdated === own ? '' : ` depends on the authority ${nameOf(outdated)}, which`;
    return `${title}${authority} ${dateFault(outdated, Date.now())}`;
  }
  if (UNKNOWN_ISSUER.test(code)) {
    return (
      `${title} has an unknown issuer, ${issuerOf(chain.at(-1) ?? own)}. Add that authority to ${trustAnchor}, ` +
      'or use a certificate of an authority that is in it.'
    );
  }
  if (code === 'INVALID_PURPOSE') {
    return `${title} is not meant for this use. Issue it with both serverAuth and clientAuth as extended key usage.`;
  }
  return `${title} is not accepted (${code}). Issue it again.`;
}
