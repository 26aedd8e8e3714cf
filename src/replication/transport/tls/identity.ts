import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { messageOf, UserError } from '../../../runtime/errors.js';
import type { PeerSettings } from '../peer.js';
import { dateFault, endOf, issuerOf, nameOf } from './certificates.js';

export type TlsFiles = NonNullable<PeerSettings['tls']>;

const EXPIRY_WARNING_DAYS = 30;
const DAY_MS = 86_400_000;
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** As in Kea, a trust anchor may be a folder. */
function filesAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  const entries = readdirSync(path).map((name) => join(path, name));
  return entries.filter((entry) => statSync(entry, { throwIfNoEntry: false })?.isFile());
}

function read(setting: string, path: string): string {
  try {
    const files = setting === 'trust-anchor' ? filesAt(path) : [path];
    return files.map((file) => readFileSync(file, 'latin1')).join('\n');
  } catch (error) {
    throw new UserError(
      `Cannot read "${setting}" ${path} (${messageOf(error)}). Check the path, and that this user may read it.`,
    );
  }
}

function readCertificates(setting: string, path: string): [X509Certificate, ...X509Certificate[]] {
  const blocks = read(setting, path).match(PEM_CERTIFICATE) ?? [];
  const parse = (block: string): X509Certificate => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new UserError(`"${setting}" ${path} holds a damaged certificate. Copy the file again.`);
    }
  };
  const [first, ...rest] = blocks.map(parse);
  if (first) return [first, ...rest];
  throw new UserError(
    `"${setting}" ${path} holds no certificate in PEM form. Name a file with a BEGIN CERTIFICATE line; ` +
      '"openssl x509 -inform der -in OLD -out NEW" converts a DER file.',
  );
}

function readKey(path: string): KeyObject {
  const text = read('key-file', path);
  if (/^(-----BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED)/m.test(text)) {
    throw new UserError(`"key-file" ${path} has a passphrase. Remove it with "openssl pkey -in OLD -out NEW".`);
  }
  try {
    return createPrivateKey(text.slice(Math.max(0, text.indexOf('-----BEGIN'))));
  } catch {
    throw new UserError(`"key-file" ${path} holds no private key in PEM form. Name a file with a PRIVATE KEY line.`);
  }
}

/** The three files of a peer entry, read and checked. Making one throws `UserError` with the fix. */
export class Identity {
  readonly #chain: [X509Certificate, ...X509Certificate[]];
  readonly #anchors: X509Certificate[];
  readonly #key: KeyObject;

  constructor(readonly files: TlsFiles) {
    const { trustAnchor, certFile, keyFile } = files;
    this.#anchors = readCertificates('trust-anchor', trustAnchor);
    this.#chain = readCertificates('cert-file', certFile);
    this.#key = readKey(keyFile);
    if (!this.#chain[0].checkPrivateKey(this.#key)) {
      throw new UserError(
        `The key in ${keyFile} does not match the certificate ${this.title}. Set "key-file" to the key that this ` +
          'certificate was made for, and put the server\'s own certificate first in "cert-file".',
      );
    }
    try {
      createSecureContext(this.options);
    } catch (error) {
      throw new UserError(`The certificate ${this.title} cannot be used (${messageOf(error)}). Issue a new one.`);
    }
  }

  get options(): { ca: string[]; cert: string; key: string | Buffer } {
    const key = this.#key.export({ type: 'pkcs8', format: 'pem' });
    return { ca: this.#anchors.map(String), cert: this.#chain.join(''), key };
  }

  get title(): string {
    return `${nameOf(this.#chain[0])} in ${this.files.certFile}`;
  }

  /** Why another server would refuse this certificate, as far as that can be told from here. Follows `title`. */
  get likelyFault(): string {
    const issuer = issuerOf(this.#chain.at(-1) as X509Certificate);
    return this.#dateFault(Date.now()) ?? `may have an unknown issuer there. Add ${issuer} to its "trust-anchor".`;
  }

  /** An outdated certificate does not stop the node, because its clients need it more than its partner does. */
  warningAt(nowMs: number): string | undefined {
    const [own] = this.#chain;
    const isNearItsEnd = Date.parse(own.validTo) - nowMs < EXPIRY_WARNING_DAYS * DAY_MS;
    const fault = this.#dateFault(nowMs) ?? (isNearItsEnd && `expires at ${endOf(own)}. Renew it, then restart.`);
    return fault ? `The certificate ${this.title} ${fault}` : undefined;
  }

  #dateFault(nowMs: number): string | undefined {
    const [own] = this.#chain;
    const outdated = this.#chain.find((certificate) => dateFault(certificate, nowMs));
    const authority = outdated && outdated !== own ? `depends on the authority ${nameOf(outdated)}, which ` : '';
    return outdated && `${authority}${dateFault(outdated, nowMs)}`;
  }
}
