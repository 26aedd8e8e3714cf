/** Where a node's control port is, and its password. */
import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { CONTROL_HOST, CONTROL_PORT, DEFAULT_CONFIG_FILE } from '../config/defaults.js';
import { SettingsCheck } from '../config/settings-check.js';
import { Document } from '../kea/document.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { readTextFile } from '../runtime/text-file.js';

const CONTROL = ['Tandem', 'control'];
/** A listener on every address is reached through loopback. */
const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

export interface EndpointOptions {
  config?: string | undefined;
  url?: string | undefined;
  user?: string | undefined;
  passwordFile?: string | undefined;
}

export interface Endpoint {
  url: URL;
  /** `user:password`. */
  auth: string | undefined;
  /** A sentence on why this address was chosen, for when nothing answers there. */
  origin: string;
}

function readUrl(text: string): URL {
  const whole = text.includes('://') ? text : `http://${isIP(text) === 6 ? `[${text}]` : text}`;
  const url = URL.parse(whole);
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new UserError('That is not the address of a control port. Give --url as in http://192.0.2.1:8000/.');
  }
  if (whole !== text && !/:\d+\/?$/.test(whole)) url.port = String(CONTROL_PORT);
  return url;
}

/** Reads "control" alone, so that a mistake elsewhere in the file does not keep an operator from a running node. */
function fromSettings(file: string): Endpoint {
  const document = new Document(file);
  const setting = (key: string): unknown => document.valueAt([...CONTROL, key]);
  if (document.valueAt(['Tandem']) === undefined)
    throw new UserError(`${file} has no "Tandem" block. Name Tandem's own settings file.`);
  const [host, port] = [setting('host') ?? CONTROL_HOST, setting('port') ?? CONTROL_PORT];
  const texts = [host, ...['user', 'user-file', 'password', 'password-file'].map((key) => setting(key) ?? '')];
  const bareHost = String(host)
    .trim()
    .replace(/^\[(.*)\]$/, '$1');
  const reachable = LOOPBACK_FOR[bareHost] ?? bareHost;
  const address = `http://${isIP(reachable) === 6 ? `[${reachable}]` : reachable}:${port}/`;
  if (!Number.isInteger(port) || texts.some((text) => typeof text !== 'string') || !URL.canParse(address)) {
    throw new UserError(`"control" in ${file} has a mistake. "tandem check" names it.`);
  }
  const findings = new SettingsCheck(document);
  const credentials = findings.credentials(CONTROL);
  if (!credentials?.password && ['user', 'user-file', 'password-file'].some(setting)) findings.throwIfAny();
  const auth = credentials && `${credentials.user}:${credentials.password}`;
  return { url: new URL(address), auth, origin: `That is the control port in ${file}.` };
}

function fromDefaults(file: string): Endpoint {
  const byDefault = (why: string): Endpoint => ({
    url: new URL(`http://${CONTROL_HOST}:${CONTROL_PORT}/`),
    auth: undefined,
    origin: `That is the default, as ${why}; --config or --url names another.`,
  });
  if (!existsSync(file)) return byDefault(`${file} is not there, or not open to this user`);
  try {
    return fromSettings(file);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return byDefault(`the settings cannot be used (${messageOf(error)})`);
  }
}

function givenAuth({ user, passwordFile }: EndpointOptions, env: NodeJS.ProcessEnv): string | undefined {
  const name = user ?? env.TANDEM_USER;
  const password = passwordFile ? readTextFile(passwordFile).trim().split('\n')[0]?.trim() : env.TANDEM_PASSWORD;
  if (name && password) return `${name}:${password}`;
  if (name) throw new UserError('The user needs a password. Add --password-file, or set TANDEM_PASSWORD.');
  if (passwordFile) throw new UserError('The password needs a user. Add --user, or set TANDEM_USER.');
  return undefined;
}

/** Flags come before the environment, and that before the default file, whose password never goes to another URL. */
export function findEndpoint(options: EndpointOptions, env = process.env, defaultFile = DEFAULT_CONFIG_FILE): Endpoint {
  const url = options.url ?? (options.config === undefined && env.TANDEM_URL ? env.TANDEM_URL : undefined);
  const auth = givenAuth(options, env);
  const named = options.config === undefined ? undefined : fromSettings(options.config);
  const found =
    url === undefined ? (named ?? fromDefaults(defaultFile)) : { url: readUrl(url), auth: named?.auth, origin: '' };
  return { ...found, auth: auth ?? found.auth };
}
