import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
const SETTINGS = `[ca]
default_ca = own
[own]
database = index
new_certs_dir = .
rand_serial = yes
unique_subject = no
default_md = sha256
copy_extensions = copy
policy = any
[any]
commonName = supplied
`;

export const VALID = { from: '20200101000000Z', until: '20990101000000Z' };
export const EXPIRED = { from: '20200101000000Z', until: '20210101000000Z' };
export const EARLY = { from: '20980101000000Z', until: '20990101000000Z' };

/** A certificate authority in a new folder, run by the openssl command. */
export function authority(parent, title, dates = VALID) {
  const folder = join(parent, title);
  mkdirSync(folder);
  writeFileSync(join(folder, 'settings'), SETTINGS);
  writeFileSync(join(folder, 'index'), '');
  const openssl = (...args) => execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
  const trustAnchor = join(folder, `${title}.pem`);

  function issue(name, { from, until } = VALID, extension = 'basicConstraints=CA:FALSE') {
    const [certFile, keyFile] = ['pem', 'key'].map((ending) => join(folder, `${name}.${ending}`));
    openssl('req', ...NEW_KEY, '-subj', `/CN=${name}`, '-addext', extension, '-keyout', keyFile, '-out', 'request');
    const signer = ['-keyfile', `${title}.key`, ...(name === title ? ['-selfsign'] : ['-cert', trustAnchor])];
    const period = ['-startdate', from, '-enddate', until];
    openssl('ca', '-batch', '-config', 'settings', ...signer, ...period, '-in', 'request', '-out', certFile);
    return { trustAnchor, certFile, keyFile };
  }

  issue(title, dates, 'basicConstraints=critical,CA:TRUE');
  return { trustAnchor, issue };
}
