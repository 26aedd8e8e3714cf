import type { Family } from '../dhcp/address.js';
import { type OptionDefinition, STANDARD_OPTIONS } from '../dhcp/options/definitions.js';
import { encodeOption, OptionError } from '../dhcp/options/encode.js';
import { FIELD_TYPES, type FieldType } from '../dhcp/options/fields.js';
import type { Path } from '../kea/document.js';
import { quoted } from '../runtime/text-file.js';
import type { OptionValue } from '../servers/settings.js';
import { nearest, suggestion } from './nearest.js';
import type { EmbeddedEntry, OptionEntry } from './schema-embedded.js';
import type { SettingsCheck } from './settings-check.js';

/** By code. Undefined stands for `never-send`, which hides the value of an outer level. */
export type Options = Map<number, OptionValue | undefined>;

/** Turns `option-data` into bytes for one family. */
export class OptionReader {
  readonly #custom: OptionDefinition[] = [];
  readonly #names: string[];
  readonly #otherFamilyNames: string[];

  constructor(
    readonly family: Family,
    server: EmbeddedEntry,
    readonly check: SettingsCheck,
  ) {
    for (const [index, entry] of server['option-def'].entries()) {
      if (entry.space !== undefined && entry.space !== `dhcp${family}`) continue;
      const path = ['Tandem', 'server', 'option-def', index];
      if (this.#custom.some(({ name, code }) => name === entry.name || code === entry.code)) {
        check.mistake(path, 'repeats the name or code of an earlier definition. Keep one.');
      }
      const fields = entry.type === 'record' ? this.#recordTypes(entry['record-types'], path) : [entry.type];
      this.#custom.push({ name: entry.name, code: entry.code, fields, array: entry.array });
    }
    this.#names = [...this.#custom, ...STANDARD_OPTIONS[family]].map(({ name }) => name);
    const others = [...server['option-def'], ...STANDARD_OPTIONS[family === 4 ? 6 : 4]];
    this.#otherFamilyNames = others.map(({ name }) => name);
  }

  /** `shared` is for a level that both families inherit from, where the other family's options are passed over. */
  read(entries: OptionEntry[], levelPath: Path, shared = false): Options {
    const options: Options = new Map();
    for (const [index, entry] of entries.entries()) {
      const path = [...levelPath, 'option-data', index];
      if (!this.#isOurs(entry, path, shared)) continue;
      const value = this.#encode(entry, path);
      if (!value) continue;
      if (options.has(value.code)) this.check.mistake(path, `sets option ${value.code} a second time. Keep one entry.`);
      options.set(value.code, entry['never-send'] ? undefined : value);
    }
    return options;
  }

  #isOurs({ space, name }: OptionEntry, path: Path, shared: boolean): boolean {
    if (space !== undefined) {
      if (space === `dhcp${this.family}`) return true;
      if (!shared) this.check.mistake([...path, 'space'], `must be "dhcp${this.family}" here. Remove it.`);
      return false;
    }
    if (!shared) return true;
    if (name === undefined) {
      this.check.mistake(path, 'could be for either family. Add a "space" of "dhcp4" or "dhcp6".');
      return false;
    }
    return this.#names.includes(name) || !this.#otherFamilyNames.includes(name);
  }

  #encode(entry: OptionEntry, path: Path): OptionValue | undefined {
    const { name, code } = entry;
    const value = entry['never-send']
      ? { data: '', csvFormat: false }
      : { data: entry.data, csvFormat: entry['csv-format'] };
    try {
      return { ...encodeOption(this.family, { name, code, ...value }, this.#custom), alwaysSend: entry['always-send'] };
    } catch (error) {
      if (!(error instanceof OptionError)) throw error;
      const meant = error.key === 'name' && name !== undefined && nearest(name, this.#names);
      const text = meant ? `${quoted(name)} is unknown. Did you mean "${meant}"?` : `${error.message}.`;
      return this.check.mistake([...path, error.key], text);
    }
  }

  #recordTypes(list: string, path: Path): FieldType[] {
    return list.split(',').map((word) => {
      const type = FIELD_TYPES.find((each) => each === word.trim());
      if (type) return type;
      this.check.mistake(
        [...path, 'record-types'],
        `${quoted(word.trim())} is no type. ${suggestion(word, FIELD_TYPES)}`,
      );
      return 'binary';
    });
  }
}

/** From the outermost level to the innermost, which wins. */
export const mergeOptions = (levels: Options[]): OptionValue[] =>
  [...new Map(levels.flatMap((level) => [...level])).values()].filter((value) => value !== undefined);
