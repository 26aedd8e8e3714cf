/** Edits between two words, where swapping two neighbours counts as one. */
function distance(one: string, other: string): number {
  const rows = [Array.from({ length: other.length + 1 }, (_, column) => column)];
  const cell = (row: number, column: number): number => rows[row]?.[column] ?? Number.POSITIVE_INFINITY;
  for (let row = 1; row <= one.length; row++) {
    const cells = [row];
    rows.push(cells);
    for (let column = 1; column <= other.length; column++) {
      const changed = cell(row - 1, column - 1) + (one[row - 1] === other[column - 1] ? 0 : 1);
      const swapped = one[row - 1] === other[column - 2] && one[row - 2] === other[column - 1];
      const shortest = Math.min(changed, cell(row - 1, column) + 1, cell(row, column - 1) + 1);
      cells.push(swapped ? Math.min(shortest, cell(row - 2, column - 2) + 1) : shortest);
    }
  }
  return cell(one.length, other.length);
}

const bare = (word: string): string =>
  word
    .slice(0, 80)
    .toLowerCase()
    .replace(/[\s_-]/g, '');

/** The choice that `word` is most likely a slip for, if any is close. */
export function nearest(word: string, choices: readonly string[]): string | undefined {
  const typed = bare(word);
  const [best] = choices
    .map((choice) => ({ choice, edits: distance(typed, bare(choice)) }))
    .sort((a, b) => a.edits - b.edits);
  if (best && best.edits <= Math.max(1, Math.floor(typed.length / 4))) return best.choice;
  const partial = choices.filter((choice) => bare(choice).includes(typed) || typed.startsWith(bare(choice)));
  return typed.length >= 4 && partial.length === 1 ? partial[0] : undefined;
}

export const quotedList = (words: readonly string[]): string => words.map((word) => JSON.stringify(word)).join(', ');

/** A sentence that offers the nearest choice, or else all of them. */
export function suggestion(word: string, choices: readonly string[]): string {
  const choice = nearest(word, choices);
  return choice === undefined ? `Use one of ${quotedList(choices)}.` : `Did you mean "${choice}"?`;
}
