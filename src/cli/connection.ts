import { type Command, Option } from 'commander';
import { DEFAULT_CONFIG_FILE } from '../config/defaults.js';
import { type Answer, Result } from '../kea/answer.js';
import { asText, toWireJson } from '../kea/wire-json.js';
import type { Overview } from '../monitoring/overview.js';
import { messageOf } from '../runtime/errors.js';
import { postJson } from '../runtime/post-json.js';
import { withFullStop } from '../runtime/words.js';
import { type Endpoint, type EndpointOptions, findEndpoint } from './endpoint.js';
import { refusal, wholeNumber } from './terminal.js';

/** Longer than the ten seconds for which a node waits for its partner. */
const DEFAULT_TIMEOUT_SECONDS = 15;
/** For a command that reads every lease. */
export const LONG_TIMEOUT_SECONDS = 3600;
const MAX_ANSWER_BYTES = 256 * 1024 * 1024;

export interface ConnectionOptions extends EndpointOptions {
  timeout?: number | undefined;
  service?: string | undefined;
  json?: boolean | undefined;
}

export const CONNECTION_HEADING = 'Reaching the node:';

/** The flags of every command that talks to a running node. Add them after the command's own. */
export const withConnectionOptions = (command: Command): Command =>
  command
    .optionsGroup(CONNECTION_HEADING)
    .option('-c, --config <file>', `the settings file that names its control port (default: ${DEFAULT_CONFIG_FILE})`)
    .option('--url <url>', 'its control port, in place of the file (or TANDEM_URL)')
    .option('--user <name>', 'the user, in place of the file (or TANDEM_USER)')
    .option('--password-file <file>', 'holds the password (or TANDEM_PASSWORD)')
    .option('--timeout <seconds>', 'how long to wait for an answer', wholeNumber(86_400));

export const serviceOption = (): Option =>
  new Option('--service <service>', 'only this family, on a node that serves both').choices(['dhcp4', 'dhcp6']);

function parse(body: Buffer, keepBytes: boolean): unknown {
  try {
    return JSON.parse(body.toString(), (_, value) => (keepBytes || typeof value !== 'string' ? value : asText(value)));
  } catch {
    return undefined;
  }
}

const isAnswer = (value: unknown): value is Answer => typeof (value as Answer | undefined)?.result === 'number';

/** A running node's control port. Every failure is a `UserError`. */
export class Connection {
  readonly #endpoint: Endpoint;

  constructor(private readonly options: ConnectionOptions) {
    this.#endpoint = findEndpoint(options);
  }

  /** The answer, whatever its result. */
  async send(
    command: string,
    args?: object,
    { service = this.options.service, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS, keepBytes = false } = {},
  ): Promise<Answer> {
    const { url, auth, origin } = this.#endpoint;
    const request = toWireJson({ command, service: service && [service], arguments: args });
    const timeoutMs = (this.options.timeout ?? timeoutSeconds) * 1000;
    const fault = (text: string): Error => refusal(`${text} ${origin}`.trim());
    const { status, body } = await postJson(url, request, { timeoutMs, auth, maxAnswerBytes: MAX_ANSWER_BYTES }).catch(
      (error: NodeJS.ErrnoException) => {
        if (error.code === 'ECONNREFUSED')
          throw fault(`Nothing listens at ${url.origin}. Is Tandem running? By default it listens on loopback only.`);
        throw fault(`Tandem at ${url.origin} does not answer: ${withFullStop(messageOf(error).trim())}`);
      },
    );
    const json = parse(body, keepBytes);
    if (Array.isArray(json) && isAnswer(json[0])) return json[0];
    if (status === 401) {
      const cause = auth || url.username ? 'refuses this user and password' : 'wants a user and password';
      throw fault(`${url.origin} ${cause}. Give --config with its settings file, or --user and --password-file.`);
    }
    if (isAnswer(json)) throw fault(`${url.origin} answers: ${withFullStop(json.text ?? `HTTP ${status}`)}`);
    throw fault(`${url.origin} is not Tandem's control port: its answer (HTTP ${status}) is in another format.`);
  }

  /** The answer to a command that must succeed. "Nothing found" is a success. */
  async run<Arguments = unknown>(
    ...request: Parameters<Connection['send']>
  ): Promise<Answer & { arguments: Arguments }> {
    const answer = await this.send(...request);
    const { result, text = `${request[0]} failed with result ${result}.` } = answer;
    if (result === Result.ok || result === Result.empty) return answer as Answer & { arguments: Arguments };
    if (result !== Result.unknownCommand) throw refusal(text);
    throw refusal(`${text} Is ${this.#endpoint.url.origin} Tandem, and not Kea's Control Agent?`);
  }

  async overview(): Promise<Overview> {
    return (await this.run<Overview>('tandem-overview')).arguments;
  }
}
