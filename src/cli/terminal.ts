/** Output for people. Whatever comes from a node passes through `printable` on its way here. */
import { styleText } from 'node:util';
import { InvalidArgumentError } from 'commander';
import type { Judgement } from '../monitoring/health.js';
import { UserError } from '../runtime/errors.js';
import { figure, printable } from '../runtime/words.js';

export type Cell = string | number | { text: string; colour: Parameters<typeof styleText>[0] };

const textOf = (cell: Cell): string =>
  typeof cell === 'number' ? figure(cell) : printable(typeof cell === 'string' ? cell : cell.text);

/** A column whose cells are all empty is left out. */
export function table(headings: string[], rows: Cell[][], indent = ''): string[] {
  const all = [headings.map((text): Cell => ({ text, colour: 'dim' })), ...rows];
  const columns = [...headings.keys()].filter((column) => rows.some((row) => textOf(row[column] ?? '') !== ''));
  const widths = headings.map((_, column) => Math.max(...all.map((row) => textOf(row[column] ?? '').length)));
  return all.map((row) => {
    const cells = columns.map((column) => {
      const cell = row[column] ?? '';
      const text = textOf(cell);
      return (
        (typeof cell === 'object' ? styleText(cell.colour, text) : text) +
        ' '.repeat((widths[column] ?? 0) - text.length)
      );
    });
    return (indent + cells.join('  ')).trimEnd();
  });
}

/** On a terminal, breaks between words; elsewhere a sentence stays one line, for grep and for monitoring. */
export function wrapped(text: string, first = '', rest = ' '.repeat(first.length)): string[] {
  const width = Math.max(20, (process.stdout.columns || Infinity) - rest.length - 1);
  const lines: string[] = [];
  for (const word of printable(text).split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + 1 + word.length <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines.map((line, index) => (index === 0 ? first : rest) + line);
}

export const HEALTH_COLOURS = { ok: 'green', warning: 'yellow', critical: 'red' } as const;

export function verdictLines({ health, verdict }: Judgement): string[] {
  const label = `${health.toUpperCase()}:`;
  const [first = '', ...rest] = wrapped(verdict, `${label} `);
  // Given a list of styles, Node 20 ignores NO_COLOR and colours a pipe too.
  return [styleText(HEALTH_COLOURS[health], styleText('bold', label)) + first.slice(label.length), ...rest];
}

export const refusal = (text: string): UserError => new UserError(printable(text));

export const print = (...lines: string[]): void => console.log(lines.join('\n'));

export const printJson = (value: unknown): void =>
  print(...JSON.stringify(value, undefined, 2).split('\n').map(printable));

export const wholeNumber =
  (most: number) =>
  (text: string): number => {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from 1 to ${most}.`);
  };

/** Throws unless a person at a terminal types `expected`. */
export async function confirm(question: string, expected: string): Promise<void> {
  if (!process.stdin.isTTY) throw new UserError('There is no terminal to ask on, so nothing was done. Add --yes.');
  const { createInterface } = await import('node:readline');
  const reader = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await new Promise<string>((resolve) =>
    reader.on('close', () => resolve('')).question(question, resolve),
  );
  reader.close();
  if (answer.trim() !== expected) throw new UserError('Nothing was done.');
}
