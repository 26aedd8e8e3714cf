import { accessSync, constants } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { Document, KeyPosition, Path } from '../kea/document.js';
import { located } from '../kea/tokens.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { readTextFile } from '../runtime/text-file.js';

const MAX_MISTAKES_SHOWN = 50;

interface Credentials {
  user: string;
  password: string;
}

const sentence = (place: KeyPosition, text: string): string =>
  located(place, `${place.key && `${place.key}: `}${text}`);

/** Collects what is wrong with a file, so that one run reports all of it. */
export class SettingsCheck {
  readonly warnings = new Set<string>();
  readonly #mistakes: { place: KeyPosition; text: string }[] = [];
  readonly #discarded: string[] = [];

  constructor(readonly document: Document) {
    for (const { place, first } of document.duplicates) {
      const where = first.file === place.file ? `line ${first.line}` : `${first.file}:${first.line}`;
      this.#mistakes.push({ place, text: `is already set at ${where}. Keep one of the two.` });
    }
  }

  mistake(path: Path, text: string): undefined {
    this.#mistakes.push({ place: this.document.placeOf(path), text });
  }

  /** For something that is lacking. Stays silent if it may only be lacking because it was reported and discarded. */
  lack(path: Path, text: string): undefined {
    if (this.isWhole(path)) this.mistake(path, text);
  }

  warn(path: Path, text: string): void {
    this.warnings.add(sentence(this.document.placeOf(path), text));
  }

  noteDiscarded(path: Path): void {
    this.#discarded.push(this.document.placeOf(path).key);
  }

  /** Nothing at or under `path` was discarded as faulty. */
  isWhole(path: Path): boolean {
    const { key } = this.document.placeOf(path);
    return !this.#discarded.some((discarded) => discarded.startsWith(key));
  }

  /** Names another place in a message. */
  where(path: Path): string {
    const { file, line, key } = this.document.placeOf(path);
    if (file === '') return key;
    return file === this.document.file ? `line ${line}` : `${file}:${line}`;
  }

  /** A relative path starts at the file that names it, so it means the same wherever Tandem is started. */
  absolute(path: Path, file: string): string {
    return resolve(dirname(this.document.placeOf(path).file), file.replace(/^~(?=\/)/, homedir()));
  }

  readableFile(path: Path, file: string): string {
    const absolute = this.absolute(path, file);
    try {
      accessSync(absolute, constants.R_OK);
    } catch {
      this.mistake(path, `cannot read ${absolute}. Check the path, and that this user may read it.`);
    }
    return absolute;
  }

  /** From the keys `user`, `password` and their `-file` forms, each after `prefix`, of the block at `path`. */
  credentials(path: Path, prefix = ''): Credentials | undefined {
    const user = this.#textOrFile(path, `${prefix}user`);
    const password = this.#textOrFile(path, `${prefix}password`);
    if (user?.includes(':')) this.mistake([...path, `${prefix}user`], 'must not hold a colon. Choose another name.');
    if (user) return { user, password: password ?? '' };
    if (password) this.lack([...path, `${prefix}user`], 'is missing, and a password is of no use without it. Add it.');
    return undefined;
  }

  #textOrFile(path: Path, key: string): string | undefined {
    const filePath = [...path, `${key}-file`];
    const text = this.document.valueAt([...path, key]) as string | undefined;
    const file = this.document.valueAt(filePath) as string | undefined;
    if (!file) return text;
    if (text) this.mistake(filePath, `cannot stand beside "${key}". Keep one of the two.`);
    try {
      const firstLine = readTextFile(this.absolute(filePath, file)).trim().split('\n')[0]?.trim();
      return firstLine || this.mistake(filePath, `${file} is empty. Put the value on its first line.`);
    } catch (error) {
      return this.mistake(filePath, messageOf(error));
    }
  }

  throwIfAny(): void {
    this.#mistakes.sort((a, b) => a.place.file.localeCompare(b.place.file) || a.place.line - b.place.line);
    // A mistake in an inherited value is met once for each subnet that inherits it.
    const lines = [...new Set(this.#mistakes.map(({ place, text }) => sentence(place, text)))];
    const count = lines.length;
    if (count === 0) return;
    if (count > MAX_MISTAKES_SHOWN)
      lines.splice(MAX_MISTAKES_SHOWN, count, `... and ${count - MAX_MISTAKES_SHOWN} more.`);
    throw new UserError([...(count > 1 ? [`The settings have ${count} mistakes:`] : []), ...lines].join('\n'));
  }
}
