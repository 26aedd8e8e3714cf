import { styleText } from 'node:util';
import { type DestinationStream, destination as openStream, pino } from 'pino';
import type { Settings } from '../config/settings.js';
import { UserError } from '../runtime/errors.js';
import type { Log } from '../runtime/runtime.js';
import { printable, utcTime } from '../runtime/words.js';

const COLOURS = { debug: 'dim', info: 'green', warn: 'yellow', error: 'red' } as const;

/** Lines that wait for a full disk or a slow reader. Beyond this, new ones are dropped. */
const MAX_WAITING_BYTES = 8 * 1024 * 1024;

interface Entry {
  level: keyof typeof COLOURS;
  time: string;
  msg: string;
  err?: { stack?: string };
}

/** `2026-01-31 09:30:00.123Z WARN  The sentence. key=value`, without the fields that the sentence already shows. */
function readable(json: string): string {
  const { level, time, msg = '', err, ...fields } = JSON.parse(json) as Entry;
  const shown = Object.entries(fields)
    .filter(([, value]) => typeof value === 'object' || !msg.includes(String(value)))
    .map(([key, value]) => `${key}=${/^[\w.:/-]+$/.test(String(value)) ? value : JSON.stringify(value)}`);
  const head = `${styleText('dim', utcTime(time) + time.slice(-5))} ${styleText(COLOURS[level], level.toUpperCase().padEnd(5))}`;
  const tail = shown.length > 0 ? ` ${styleText('dim', printable(shown.join(' ')))}` : '';
  const stack = err ? (err.stack ?? JSON.stringify(err)).split('\n').map((line) => `    ${printable(line)}\n`) : [];
  return `${head} ${printable(msg)}${tail}\n${stack.join('')}`;
}

function isReadable(isTerminal: boolean): boolean {
  const format = process.env.TANDEM_LOG_FORMAT || (isTerminal ? 'text' : 'json');
  if (format === 'text' || format === 'json') return format === 'text';
  throw new UserError(`TANDEM_LOG_FORMAT is ${JSON.stringify(format)}. Set it to text or json, or leave it unset.`);
}

/** A log that cannot be written must not stop the node. Each new line tries again. */
function standardOutput(): DestinationStream {
  const stream = openStream({ dest: 1, sync: false, maxLength: MAX_WAITING_BYTES });
  const { flushSync } = stream;
  // pino calls it at exit, where it would try a full disk for ever.
  stream.on('error', () => Object.assign(stream, { flushSync: () => {} }));
  stream.on('drain', () => Object.assign(stream, { flushSync }));
  // Or else a full buffer would never be tried again.
  stream.on('drop', () => stream.write(''));
  return stream;
}

/** On standard output: lines of text on a terminal, else one JSON object a line. Control characters are escaped in both. */
export function createLog(level: Settings['logLevel'], destination?: DestinationStream): Log {
  const streamWrite = isReadable(!destination && process.stdout.isTTY)
    ? readable
    : (json: string) => `${printable(json.trimEnd())}\n`;
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      hooks: { streamWrite },
    },
    destination ?? standardOutput(),
  );
}
