import { isDeepStrictEqual } from 'node:util';
import type { EmbeddedSource } from '../config/load.js';
import { type Family, prefixBounds } from '../dhcp/address.js';
import { Result } from '../runtime/answer.js';
import { UserError } from '../runtime/errors.js';
import { mapOf } from '../servers/kea/config.js';
import type { EmbeddedSettings } from '../servers/settings.js';
import { type Item, Layout } from './layout.js';
import { Refused } from './overlay.js';
import type { Target } from './target.js';

/** Commands hold one character for each byte, as Kea does; Tandem's own settings hold text. */
const recoded = (json: unknown, from: BufferEncoding, to: BufferEncoding): unknown =>
  JSON.parse(Buffer.from(JSON.stringify(json), from).toString(to));

export class EmbeddedTarget implements Target {
  readonly type = 'embedded';
  #layout: Layout;
  #built: { layout: Layout; settings: EmbeddedSettings } | undefined;

  constructor(
    private readonly family: Family,
    private readonly server: { reconfigure(settings: EmbeddedSettings): void },
    private source: EmbeddedSource,
    private running: EmbeddedSettings,
  ) {
    this.#layout = this.useFile(source, running);
  }

  /** Gives the layout of a settings file. The server runs on as it is until the next `write`. */
  useFile(source: EmbeddedSource, { subnets }: EmbeddedSettings): Layout {
    this.source = source;
    const { rest, items } = Layout.of(this.family, mapOf(recoded(source.server, 'utf8', 'latin1')));
    const ids = new Map(subnets.map(({ prefix, id }) => [prefixBounds(prefix).first, id]));
    // An id that the file leaves out would move when other subnets come and go.
    const pinned = (item: Item): Item =>
      item.kind === 'subnet' ? { ...item, value: { ...item.value, id: ids.get(prefixBounds(item.name).first) } } : item;
    return new Layout(this.family, rest, new Map([...items].map(([key, item]) => [key, pinned(item)])));
  }

  objection(command: string): string | undefined {
    return /^class-(?:add|update|del)$/.test(command)
      ? 'The embedded server has no client classes. Use a reservation, or run Tandem beside Kea.'
      : undefined;
  }

  async read(): Promise<Layout> {
    return this.#layout;
  }

  async check(_: Layout, after: Layout): Promise<void> {
    this.#build(after);
  }

  write(_: Layout, after: Layout): Promise<void> {
    return this.restore(after);
  }

  async restore(layout: Layout): Promise<void> {
    const settings = this.#build(layout);
    // New subnets have every lease sorted into their pools again, which a large store makes clients wait for.
    if (!isDeepStrictEqual(settings, this.running)) this.server.reconfigure(settings);
    this.running = settings;
    this.#layout = layout;
  }

  #build(layout: Layout): EmbeddedSettings {
    if (this.#built?.layout === layout) return this.#built.settings;
    const objection = layout.all('class').length > 0 && this.objection('class-add');
    if (objection) throw new Refused(objection, Result.unknownCommand);
    try {
      const built = this.source.build(recoded(layout.toConfig(), 'latin1', 'utf8'))[`server${this.family}`];
      this.#built = { layout, settings: built?.type === 'embedded' ? built : { type: 'embedded', subnets: [] } };
      return this.#built.settings;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const isBeyondIt = /unknown to the embedded server|run beside Kea/.test(error.message);
      throw new Refused(error.message.replaceAll('\n', ' '), isBeyondIt ? Result.unknownCommand : Result.error);
    }
  }
}
