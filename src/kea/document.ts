import { quoted } from '../runtime/text-file.js';
import { type Position, syntaxError, type Token, tokensOf } from './tokens.js';

const MAX_NESTING = 64;

export type Path = readonly PropertyKey[];

/** Where a value stands, and its key as a message shows it: `subnet4[0].pools[1].pool`. */
export interface KeyPosition extends Position {
  key: string;
}

type Container = Record<PropertyKey, unknown>;

const isContainer = (value: unknown): value is Container => typeof value === 'object' && value !== null;

/** A file in Kea's JSON dialect, which remembers where each value came from. */
export class Document {
  readonly value: unknown;
  readonly duplicates: { place: KeyPosition; first: KeyPosition }[] = [];
  readonly #places = new WeakMap<object, Map<PropertyKey, KeyPosition>>();
  readonly #tokens: Generator<Token>;
  readonly #start: KeyPosition;
  #token: Token;
  #previous: Token;

  /** Throws a `UserError` at the first fault of syntax, since nothing after it can be trusted. */
  constructor(
    readonly file: string,
    text?: string,
  ) {
    this.#tokens = tokensOf(file, text);
    this.#token = this.#previous = this.#tokens.next().value as Token;
    this.#start = this.#placeHere('');
    if (this.#at('end')) throw syntaxError(this.#token, 'the file holds no settings.');
    this.value = this.#readValue('', 0);
    if (!this.#at('end')) {
      throw syntaxError(this.#token, 'the outermost bracket is closed, but more follows. Is there a } too many above?');
    }
  }

  valueAt(path: Path): unknown {
    return path.reduce<unknown>((value, key) => (isContainer(value) ? value[key] : undefined), this.value);
  }

  /** For a key that is absent: the line of the nearest thing around it. */
  placeOf(path: Path): KeyPosition {
    let place = this.#start;
    let value = this.value;
    for (const key of path) {
      const found = isContainer(value) ? this.#places.get(value)?.get(key) : undefined;
      place = found ?? { ...place, key: childKey(place.key, key) };
      value = isContainer(value) ? value[key] : undefined;
    }
    return place;
  }

  /** The other values keep their lines, even where their index in a list changes. */
  remove(container: unknown, key: PropertyKey): void {
    const places = isContainer(container) && this.#places.get(container);
    if (!places) return;
    if (!Array.isArray(container)) {
      delete container[key];
      return;
    }
    container.splice(Number(key), 1);
    for (let index = Number(key); index < container.length; index++)
      places.set(index, places.get(index + 1) as KeyPosition);
  }

  #at(kind: Token['kind']): boolean {
    return this.#token.kind === kind;
  }

  #advance(): Token {
    this.#previous = this.#token;
    this.#token = (this.#tokens.next().value as Token | undefined) ?? this.#token;
    return this.#previous;
  }

  #placeHere(key: string): KeyPosition {
    return { file: this.#token.file, line: this.#token.line, key };
  }

  #readValue(key: string, depth: number): unknown {
    if (depth > MAX_NESTING) throw syntaxError(this.#token, `brackets are nested more than ${MAX_NESTING} deep.`);
    if (this.#at('value')) return this.#advance().value;
    if (this.#at('{') || this.#at('[')) return this.#readContainer(key, depth);
    const found = this.#at('end') ? 'the end of the file' : `"${this.#token.kind}"`;
    throw syntaxError(this.#token, `${key && `${key}: `}a value is missing before ${found}.`);
  }

  #readContainer(key: string, depth: number): unknown {
    const opening = this.#advance();
    const closing = opening.kind === '{' ? '}' : ']';
    const container = closing === '}' ? {} : [];
    const places = new Map<PropertyKey, KeyPosition>();
    this.#places.set(container, places);
    while (!this.#at(closing)) {
      if (this.#at('end') || this.#at('}') || this.#at(']') || this.#at(':')) {
        const where = opening.file === this.#token.file ? 'line ' : `${opening.file}:`;
        throw syntaxError(
          this.#token,
          `the "${opening.kind}" at ${where}${opening.line} needs its "${closing}" first.`,
        );
      }
      if (places.size > 0 && this.#previous.kind !== ',') {
        throw syntaxError(this.#previous, `a comma is missing after ${[...places.values()].at(-1)?.key}.`);
      }
      const position = this.#placeHere(key);
      const name = closing === '}' ? this.#readKey() : places.size;
      const place = { ...position, key: childKey(key, name) };
      const first = places.get(name);
      if (first) this.duplicates.push({ place, first });
      places.set(name, place);
      // Assigning to the key __proto__ would set the prototype.
      const value = this.#readValue(place.key, depth + 1);
      Object.defineProperty(container, name, { value, enumerable: true, writable: true, configurable: true });
      while (this.#at(',')) this.#advance();
    }
    this.#advance();
    return container;
  }

  #readKey(): string {
    const token = this.#advance();
    if (typeof token.value !== 'string') {
      throw syntaxError(token, 'a key in double quotes must come next. Is a "}" missing, or a "," or "{" too many?');
    }
    if (this.#advance().kind !== ':') throw syntaxError(token, 'a colon is missing after the key.');
    return token.value;
  }
}

function childKey(parent: string, key: PropertyKey): string {
  if (typeof key === 'number') return `${parent}[${key}]`;
  const name = /^[\w-]{1,60}$/.test(String(key)) ? String(key) : quoted(String(key));
  // Everything stands under this one key, so naming it tells nothing.
  return parent === '' || parent === 'Tandem' ? name : `${parent}.${name}`;
}
