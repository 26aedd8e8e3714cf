import { type Command, Option } from 'commander';
import { DEFAULT_CONFIG_FILE } from '../../config/defaults.js';
import type { RelationshipOverview } from '../../control/operations/health.js';
import type { Overview } from '../../control/operations/overview.js';
import { postJson } from '../../control/operations/post.js';
import { printable, withFullStop } from '../../control/operations/words.js';
import { type Answer, Result } from '../../runtime/answer.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { asText, toWireJson } from '../../runtime/wire-json.js';
import { type Endpoint, type EndpointOptions, findEndpoint } from './endpoint.js';
import { wholeNumber } from './terminal.js';

/** Longer than the ten seconds for which a node waits for its partner. */
const DEFAULT_TIMEOUT_SECONDS = 15;
/** For a command that reads every lease. */
export const LONG_TIMEOUT_SECONDS = 3600;
const MAX_ANSWER_BYTES = 256 * 1024 * 1024;

export interface ConnectionOptions extends EndpointOptions {
  timeout?: number | undefined;
  service?: string | undefined;
  serverName?: string | undefined;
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

/** For a command that acts on relationships: on all of them, unless these flags choose. */
export const withTargetOptions = (command: Command): Command =>
  withConnectionOptions(
    command
      .addOption(serviceOption())
      .option('--server-name <name>', 'on a hub: only the relationship that has a peer of this name'),
  );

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
    const refusal = (text: string): UserError => new UserError(printable(`${text} ${origin}`.trim()));
    const { status, body } = await postJson(url, request, { timeoutMs, auth, maxAnswerBytes: MAX_ANSWER_BYTES }).catch(
      (error: NodeJS.ErrnoException) => {
        if (error.code === 'ECONNREFUSED')
          throw refusal(`Nothing listens at ${url.origin}. Is Tandem running? By default it listens on loopback only.`);
        throw refusal(`Tandem at ${url.origin} does not answer: ${withFullStop(messageOf(error).trim())}`);
      },
    );
    const json = parse(body, keepBytes);
    if (Array.isArray(json) && isAnswer(json[0])) return json[0];
    if (status === 401) {
      const fault = auth || url.username ? 'refuses this user and password' : 'wants a user and password';
      throw refusal(`${url.origin} ${fault}. Give --config with its settings file, or --user and --password-file.`);
    }
    if (isAnswer(json)) throw refusal(`${url.origin} answers: ${withFullStop(json.text ?? `HTTP ${status}`)}`);
    throw refusal(`${url.origin} is not Tandem's control port: its answer (HTTP ${status}) is in another format.`);
  }

  /** The answer to a command that must succeed. "Nothing found" is a success. */
  async run<Arguments = unknown>(
    ...request: Parameters<Connection['send']>
  ): Promise<Answer & { arguments: Arguments }> {
    const answer = await this.send(...request);
    if (answer.result === Result.ok || answer.result === Result.empty)
      return answer as Answer & { arguments: Arguments };
    const hint =
      answer.result === Result.unknownCommand
        ? ` Is ${this.#endpoint.url.origin} Tandem, and not Kea's Control Agent?`
        : '';
    throw new UserError(printable(`${answer.text ?? `${request[0]} failed with result ${answer.result}.`}${hint}`));
  }

  /** Runs a command in one relationship of one family. */
  runIn<Arguments = unknown>(
    target: RelationshipOverview,
    command: string,
    args = {},
    timeoutSeconds = DEFAULT_TIMEOUT_SECONDS,
  ) {
    const named = { 'server-name': target.local.name, ...args };
    return this.run<Arguments>(command, named, { service: target.service, timeoutSeconds });
  }

  async overview(): Promise<Overview> {
    return (await this.run<Overview>('tandem-overview')).arguments;
  }

  /** The relationships that `--service` and `--server-name` leave. */
  choose({ relationships }: Overview): RelationshipOverview[] {
    const { service, serverName } = this.options;
    const namesIn = ({ local, partner, backups }: RelationshipOverview): string[] =>
      [local, partner, ...backups].flatMap((server) => server?.name ?? []);
    const chosen = relationships.filter(
      (each) => each.service === (service ?? each.service) && namesIn(each).includes(serverName ?? each.local.name),
    );
    if (chosen.length > 0) return chosen;
    const known = [...new Set(relationships.flatMap(namesIn))].join(', ');
    throw new UserError(
      printable(`No server is called ${JSON.stringify(serverName)}. Give --server-name one of: ${known}.`),
    );
  }

  async targets(): Promise<RelationshipOverview[]> {
    return this.choose(await this.overview());
  }
}
