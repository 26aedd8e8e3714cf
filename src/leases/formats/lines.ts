import { UserError } from '../../runtime/errors.js';

const MAX_LINES_NAMED = 20;

/** Collects a file's bad lines, so that one run names them all. */
export class BadLines {
  readonly #named: string[] = [];
  #count = 0;

  constructor(readonly file: string) {}

  /** Runs `read`, and notes the line if it refuses what it reads. The line is only worked out then. */
  attempt(line: () => number, read: () => void, label = (): string => ''): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (++this.#count <= MAX_LINES_NAMED)
        this.#named.push(`${this.file}:${line()}: ${label()}${error.message.replace(/\.$/, '')}.`);
    }
  }

  throwIfAny(): void {
    if (this.#count === 0) return;
    const more = this.#count > MAX_LINES_NAMED ? [`... and ${this.#count - MAX_LINES_NAMED} more.`] : [];
    const hint = `Correct or delete ${this.#count === 1 ? 'that line' : 'those lines'}.`;
    throw new UserError([...this.#named, ...more, hint].join('\n'));
  }
}

/** Hands `read` each line that is neither blank nor a comment. Throws at the end if any was bad. */
export function forEachLine(text: string, file: string, read: (line: string) => void): void {
  const bad = new BadLines(file);
  let number = 0;
  for (let start = 0; start < text.length; ) {
    const found = text.indexOf('\n', start);
    const end = found < 0 ? text.length : found;
    const line = text.slice(start, end).replace(/^[ \t]+/, '');
    start = end + 1;
    number++;
    if (/^([\s,;"]*$|#|\/\/)/.test(line)) continue;
    bad.attempt(
      () => number,
      () => read(line),
    );
  }
  bad.throwIfAny();
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf('\n'); at >= 0 && at < offset; at = text.indexOf('\n', at + 1)) line++;
  return line;
}
