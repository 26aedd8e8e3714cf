import { isDeepStrictEqual } from 'node:util';
import type { EmbeddedSource } from '../config/load.js';
import { type Family, prefixBounds } from '../dhcp/address.js';
import { Refused, Result } from '../kea/answer.js';
import { mapOf } from '../kea/json.js';
import { UserError } from '../runtime/errors.js';
import type { EmbeddedSettings } from '../servers/settings.js';
import { ConfigTree, type Item } from './config-tree.js';
import type { Target } from './target.js';

/** Commands hold one character for each byte, as Kea does; Tandem's own settings hold text. */
const recoded = (json: unknown, from: BufferEncoding, to: BufferEncoding): unknown =>
  JSON.parse(Buffer.from(JSON.stringify(json), from).toString(to));

export class EmbeddedTarget implements Target {
  readonly type = 'embedded';
  #tree: ConfigTree;
  #built: { tree: ConfigTree; settings: EmbeddedSettings } | undefined;

  constructor(
    private readonly family: Family,
    private readonly server: { reconfigure(settings: EmbeddedSettings): void },
    private source: EmbeddedSource,
    private running: EmbeddedSettings,
  ) {
    this.#tree = this.useFile(source, running);
  }

  /** Gives the tree of a settings file. The server runs on as it is until the next `write`. */
  useFile(source: EmbeddedSource, { subnets }: EmbeddedSettings): ConfigTree {
    this.source = source;
    const { rest, items } = ConfigTree.of(this.family, mapOf(recoded(source.server, 'utf8', 'latin1')));
    const ids = new Map(subnets.map(({ prefix, id }) => [prefixBounds(prefix).first, id]));
    // An id that the file leaves out would move when other subnets come and go.
    const pinned = (item: Item): Item =>
      item.kind === 'subnet' ? { ...item, value: { ...item.value, id: ids.get(prefixBounds(item.name).first) } } : item;
    return new ConfigTree(this.family, rest, new Map([...items].map(([key, item]) => [key, pinned(item)])));
  }

  objection(command: string): string | undefined {
    return /^class-(?:add|update|del)$/.test(command)
      ? 'The embedded server has no client classes. Use a reservation, or run Tandem beside Kea.'
      : undefined;
  }

  async read(): Promise<ConfigTree> {
    return this.#tree;
  }

  async check(_: ConfigTree, after: ConfigTree): Promise<void> {
    this.#build(after);
  }

  write(_: ConfigTree, after: ConfigTree): Promise<void> {
    return this.restore(after);
  }

  async restore(tree: ConfigTree): Promise<void> {
    const settings = this.#build(tree);
    // New subnets have every lease sorted into their pools again, which a large store makes clients wait for.
    if (!isDeepStrictEqual(settings, this.running)) this.server.reconfigure(settings);
    this.running = settings;
    this.#tree = tree;
  }

  #build(tree: ConfigTree): EmbeddedSettings {
    if (this.#built?.tree === tree) return this.#built.settings;
    const objection = tree.all('class').length > 0 && this.objection('class-add');
    if (objection) throw new Refused(objection, Result.unknownCommand);
    try {
      const built = this.source.build(recoded(tree.toConfig(), 'latin1', 'utf8'))[`server${this.family}`];
      this.#built = { tree, settings: built?.type === 'embedded' ? built : { type: 'embedded', subnets: [] } };
      return this.#built.settings;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const isBeyondIt = /unknown to the embedded server|run beside Kea/.test(error.message);
      throw new Refused(error.message.replaceAll('\n', ' '), isBeyondIt ? Result.unknownCommand : Result.error);
    }
  }
}
