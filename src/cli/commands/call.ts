import { text as readAll } from 'node:stream/consumers';
import type { Command } from 'commander';
import { Result } from '../../kea/answer.js';
import { Document } from '../../kea/document.js';
import { asBytes, asText, STRING_LITERAL } from '../../kea/wire-json.js';
import { UserError } from '../../runtime/errors.js';
import { escaped } from '../../runtime/words.js';
import {
  Connection,
  type ConnectionOptions,
  LONG_TIMEOUT_SECONDS,
  serviceOption,
  withConnectionOptions,
} from '../connection.js';
import { print } from '../terminal.js';

const CALL_TIMEOUT_SECONDS = 120;
const SLOW_COMMANDS = ['ha-sync', 'tandem-verify', 'tandem-lease-holders'];

/** In Kea's dialect, comments and all. Like kea-shell, it takes a map without its outer braces too. */
function readMap(source: string, text: string): object {
  const { value } = new Document(source, /^\s*("|$)/.test(text) ? `{${text}\n}` : text);
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value;
  throw new UserError(`${source} must be a JSON map, as in {"ip-address": "192.0.2.1"}.`);
}

function readValue(key: string, text: string): unknown {
  const isJson = /^(?:[[{"]|(?:true|false|null|0|-?[1-9]\d{0,14})$)/.test(text);
  return isJson ? (readMap(`The value of ${key}`, `{"value": ${text}\n}`) as { value: unknown }).value : text;
}

async function readArguments(words: string[]): Promise<object | undefined> {
  const maps: object[] = [];
  for (const word of words) {
    const [, key, value = ''] = /^([\w-]+)=(.*)$/s.exec(word) ?? [];
    if (key !== undefined) maps.push({ [key]: readValue(key, value) });
    else if (word === '-') maps.push(readMap('Standard input', await readAll(process.stdin)));
    else if (/^\s*[{"]/.test(word)) maps.push(readMap('The arguments', word));
    else throw new UserError(`${JSON.stringify(word)} is no argument. Write key=value, a JSON map, or - to read one.`);
  }
  if (maps.length === 0) return undefined;
  const json = JSON.stringify(Object.assign({}, ...maps));
  // Text copied from an answer is bytes already. Decoding it first keeps it from being encoded twice.
  return JSON.parse(json.replace(STRING_LITERAL, (literal) => asBytes(asText(literal)))) as object;
}

export function addCallCommand(program: Command): void {
  withConnectionOptions(
    program
      .command('call')
      .summary('send any control command, and print its answer')
      .description(
        'Sends any control command and prints its answer as JSON, as in "tandem call lease4-get ip-address=192.0.2.50". ' +
          '"tandem call list-commands" names them all. Exits with 1 unless the result is 0.',
      )
      .argument('<command>', "the command's name")
      .argument('[arguments...]', 'key=value pairs, a JSON map, or - to read one from standard input')
      .addOption(serviceOption()),
  ).action(async (name: string, words: string[], options: ConnectionOptions) => {
    const args = await readArguments(words);
    const timeoutSeconds = SLOW_COMMANDS.includes(name) ? LONG_TIMEOUT_SECONDS : CALL_TIMEOUT_SECONDS;
    const answer = await new Connection(options).send(name, args, { keepBytes: true, timeoutSeconds });
    // As on the wire: each byte beyond ASCII is an escape.
    print(JSON.stringify(answer, undefined, 2).replace(/[\x7f-\uffff]/g, escaped));
    if (answer.result !== Result.ok) process.exitCode = 1;
  });
}
