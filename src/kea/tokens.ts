import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf, UserError } from '../runtime/errors.js';
import { quoted, readTextFile } from '../runtime/text-file.js';

/** As in Kea. */
const MAX_INCLUDE_DEPTH = 11;
/** Includes that each include others several times would otherwise multiply without end. */
const MAX_INCLUDES = 10_000;

export interface Position {
  file: string;
  line: number;
}

export interface Token extends Position {
  kind: '{' | '}' | '[' | ']' | ',' | ':' | 'value' | 'end';
  value?: string | number | boolean | null;
}

/** Settings that come from a command have no file, and so no line worth naming. */
export const located = (at: Position, text: string): string => (at.file ? `${at.file}:${at.line}: ${text}` : text);

export const syntaxError = (at: Position, problem: string): UserError => new UserError(located(at, problem));

const SKIPPED = /\s+|(?:#|\/\/)[^\n]*|\/\*[\s\S]*?\*\//y;
const INCLUDE = /<\?\s*include\s*"([^"\n]+)"\s*\?>/y;
const STRING = /"(?:[^"\\\n]|\\.)*"/y;
const NUMBER = /-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.])/y;
const LITERAL = /(?:true|false|null)\b/y;

function stringValue(source: string, at: Position): string {
  if (source.includes('\ufffd')) throw syntaxError(at, 'this text is not UTF-8. Save the file as UTF-8.');
  try {
    return JSON.parse(source) as string;
  } catch {
    throw syntaxError(at, 'this text holds a tab or a lone backslash. Write \\t for a tab and \\\\ for a backslash.');
  }
}

/** Never repeats a word from the file: it may be a password that lacks its quotes. */
function whyUnreadable(rest: string): string {
  if (rest.startsWith('/*')) return 'this comment never ends. Close it with */.';
  if (rest.startsWith('"')) return 'this text has no closing quote on its line. Add one.';
  if (rest.startsWith('<?')) return 'write an include as <?include "path"?>.';
  if (/^['`\u2018\u2019\u201c-\u201e]/.test(rest)) return 'text goes in straight double quotes, as in "eth0".';
  if (/^(true|false|null)\b/i.test(rest)) return 'write true, false and null in lower case.';
  if (rest.startsWith('=')) return 'a colon, not "=", stands between a key and its value.';
  if (rest.startsWith(';')) return 'a comma, not ";", stands between items.';
  if (/^[\w/.-]/.test(rest)) return 'keys, text and addresses need double quotes around them; numbers take no unit.';
  return `the character ${quoted(rest.charAt(0))} does not belong here. Delete it.`;
}

/** Kea looks in the working directory. People also expect the folder of the file that includes. */
function includedFile(path: string, includer: string): string {
  return existsSync(path) ? path : resolve(dirname(includer), path);
}

function* tokensOfText(text: string, file: string, depth: number, includes: { count: number }): Generator<Token> {
  let offset = 0;
  let line = 1;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match) {
      offset = pattern.lastIndex;
      line += match[0].split('\n').length - 1;
    }
    return match;
  };
  while (offset < text.length) {
    if (take(SKIPPED)) continue;
    const at = { file, line };
    const char = text.charAt(offset);
    if ('{}[],:'.includes(char)) {
      offset++;
      yield { ...at, kind: char as Token['kind'] };
      continue;
    }
    const path = take(INCLUDE)?.[1];
    if (path !== undefined) {
      if (depth >= MAX_INCLUDE_DEPTH || ++includes.count > MAX_INCLUDES) {
        const limits = `${MAX_INCLUDE_DEPTH} deep or ${MAX_INCLUDES} in all`;
        throw syntaxError(at, `includes go beyond ${limits}. Does a file include itself?`);
      }
      const included = includedFile(path, file);
      yield* tokensOfText(readIncluded(included, at), included, depth + 1, includes);
      continue;
    }
    const source = (take(STRING) ?? take(NUMBER) ?? take(LITERAL))?.[0];
    if (source === undefined) throw syntaxError(at, whyUnreadable(text.slice(offset, offset + 8)));
    if (char === '"') yield { ...at, kind: 'value', value: stringValue(source, at) };
    else yield { ...at, kind: 'value', value: /[tfn]/.test(char) ? (JSON.parse(source) as boolean) : Number(source) };
  }
  if (depth === 0) yield { file, line: text.endsWith('\n') ? line - 1 : line, kind: 'end' };
}

function readIncluded(file: string, at: Position): string {
  try {
    return readTextFile(file);
  } catch (error) {
    throw syntaxError(at, `this include fails. ${messageOf(error)}`);
  }
}

/** The tokens of a file in Kea's JSON dialect, with those of its includes spliced in. The last is `end`. */
export const tokensOf = (file: string, text = readTextFile(file)): Generator<Token> =>
  tokensOfText(text, file, 0, { count: 0 });
