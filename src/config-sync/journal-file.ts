import { existsSync, readFileSync } from 'node:fs';
import { open, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { mapOf } from '../kea/json.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { readShape } from '../runtime/shape.js';
import { EMPTY_JOURNAL, JOURNAL_FORMAT, type Journal, journalShape } from './journal.js';

export interface JournalStore {
  readonly journal: Journal;
  /** Once it resolves, the journal survives a power cut. If it rejects, the old one stands. */
  save(journal: Journal): Promise<void>;
}

export class JournalFile implements JournalStore {
  journal = EMPTY_JOURNAL;

  /** Throws `UserError` for a file that it cannot use: serving without its reservations could give them away. */
  constructor(private readonly file: string) {
    if (!existsSync(file)) return;
    try {
      const json: unknown = JSON.parse(readFileSync(file, 'utf8'));
      if (Number(mapOf(json).format) > JOURNAL_FORMAT) throw new Error('a newer Tandem wrote it');
      this.journal = readShape(journalShape, json, 'the file');
    } catch (error) {
      throw new UserError(
        `Cannot read the pair-wide changes in ${file} (${messageOf(error)}). Move that file away and start this node ` +
          'while its partner runs: it gets them from there.',
      );
    }
  }

  async save(journal: Journal): Promise<void> {
    try {
      await writeFile(`${this.file}.new`, `${JSON.stringify(journal)}\n`, { flush: true, mode: 0o600 });
      await rename(`${this.file}.new`, this.file);
      this.journal = journal;
    } catch (error) {
      throw new UserError(`${this.file} cannot be written (${messageOf(error)}). Free some space, or mend the disk.`);
    }
    // Some file systems cannot flush a folder; the rename then rests on their own ordering.
    const folder = await open(dirname(this.file)).catch(() => undefined);
    await folder?.sync().catch(() => {});
    await folder?.close();
  }
}
