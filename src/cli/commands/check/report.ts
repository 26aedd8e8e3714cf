type Severity = 'ok' | 'warning' | 'problem';

/** Prints each finding as it is made, since a probe may take seconds. */
export class Report {
  readonly counts: Record<Severity, number> = { ok: 0, warning: 0, problem: 0 };
  readonly #said = new Set<string>();

  constructor(private readonly print: (line: string) => void) {}

  mentions(words: string): boolean {
    return [...this.#said].some((sentence) => sentence.includes(words));
  }

  ok = (sentence: string): void => this.add('ok', sentence);
  warning = (sentence: string): void => this.add('warning', sentence);
  problem = (sentence: string): void => this.add('problem', sentence);

  /** Both families often find the same thing; it is said once. */
  add(severity: Severity, sentence: string): void {
    if (this.#said.has(sentence)) return;
    this.#said.add(sentence);
    this.counts[severity]++;
    // Parts of a sentence come from another machine, and must not steer the terminal.
    this.print(`${severity.padEnd(8)}${sentence.replace(/\p{Cc}/gu, ' ')}`);
  }
}
