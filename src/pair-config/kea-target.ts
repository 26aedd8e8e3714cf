import { isDeepStrictEqual } from 'node:util';
import type { Family } from '../dhcp/address.js';
import { isJsonMap } from '../leases/kea-json.js';
import { type Answer, Result } from '../runtime/answer.js';
import { mapOf, mapsOf } from '../servers/kea/config.js';
import { KeaUnreachable } from '../servers/kea/control.js';
import { hookSteps, type Step } from './hook-steps.js';
import { Layout, markOf } from './layout.js';
import { Refused } from './overlay.js';
import type { Target } from './target.js';

/** Beyond this, one config-set is quicker than the hooks' commands. */
const MAX_HOOK_STEPS = 200;
const MAX_REASON_LENGTH = 500;
const IN_DATABASE = 'Kea takes its configuration from a database. Change it there, with the remote-* commands.';

export interface KeaCommands {
  command(name: string, args?: unknown): Promise<Answer>;
  refresh(): Promise<void>;
}

/** What must come out the same, however Kea spells the rest. */
const outline = (layout: Layout): unknown => ({
  classes: layout.all('class').map(({ name }) => name),
  items: new Map([...layout.items].map(([key, { value }]) => [key, [markOf(value), value.id, value.name]])),
});

/** Kea's own words, which may quote its database's access string, made fit for logs and for the partner. */
const reasonIn = ({ text = 'no reason given' }: Answer): string =>
  text
    .replace(/(password|secret)(["']?\s*[=:]\s*)("[^"]*"|'[^']*'|\S+)/gi, '$1$2*****')
    .replace(/ ?\(<\w+>:\d+:\d+\)/g, '')
    .slice(0, MAX_REASON_LENGTH)
    .replace(/\.?$/, '.');

/** Changes Kea's memory only, through its hooks where it has them. Its file is never written. */
export class KeaTarget implements Target {
  readonly type = 'kea';
  #last: { text: string; layout: Layout } | undefined;

  constructor(
    private readonly family: Family,
    private readonly kea: KeaCommands,
    /** Called after each config-set, which empties a lease table that Kea keeps only in memory. */
    private readonly reconfigured: () => void,
  ) {}

  readonly own = {
    names: async (): Promise<string[]> => {
      const names = (await this.kea.command('list-commands')).arguments;
      return Array.isArray(names) ? names.map(String) : [];
    },
    send: (command: string, args?: unknown): Promise<Answer> => this.kea.command(command, args),
  };

  objection(): undefined {}

  async read(): Promise<Layout> {
    const config = mapOf((await this.kea.command('config-get')).arguments)[`Dhcp${this.family}`];
    if (!isJsonMap(config)) throw new KeaUnreachable(`The local server is not kea-dhcp${this.family}.`);
    const text = JSON.stringify(config);
    if (text === this.#last?.text) return this.#last.layout;
    const isFirst = this.#last === undefined;
    this.#last = { text, layout: Layout.of(this.family, config) };
    // A hook's change is no reload, so the gate would not hear of it.
    if (!isFirst) await this.kea.refresh();
    return this.#last.layout;
  }

  async check(before: Layout, after: Layout): Promise<void> {
    if (this.#hasBackend(before)) {
      const steps = await this.#hookSteps(before, after);
      if (!steps?.every(([command]) => command.startsWith('reservation-'))) {
        throw new Refused(IN_DATABASE, Result.unknownCommand);
      }
    }
    await this.#demand('config-test', after);
  }

  async write(before: Layout, after: Layout): Promise<void> {
    const steps = await this.#hookSteps(before, after);
    const refusal = steps && (await this.#firstRefusal(steps));
    if (this.#hasBackend(before)) {
      if (!steps) throw new Refused(IN_DATABASE, Result.unknownCommand);
      if (!refusal) return;
      await this.restore(before, after);
      throw new Refused(reasonIn(refusal));
    }
    if (steps && !refusal) {
      if (isDeepStrictEqual(outline(await this.read()), outline(Layout.of(this.family, after.toConfig())))) return;
    }
    try {
      await this.#demand('config-set', after);
    } catch (error) {
      // A config-set that fails late leaves Kea without its sockets or its lease database.
      if (error instanceof Refused) await this.restore(before, after);
      throw error;
    }
  }

  async restore(before: Layout, after: Layout): Promise<void> {
    if (!this.#hasBackend(before)) return this.#demand('config-set', before);
    // Undoing a step that was never taken fails, and does no harm.
    for (const step of hookSteps(after, before)) await this.kea.command(...step);
  }

  /** config-get includes what Kea fetched from there, and config-set would turn that into its own. */
  #hasBackend({ rest }: Layout): boolean {
    return mapsOf(mapOf(rest['config-control'])['config-databases']).length > 0;
  }

  async #hookSteps(before: Layout, after: Layout): Promise<Step[] | undefined> {
    const [steps, names] = [hookSteps(before, after), await this.own.names()];
    const isWorthIt = steps.length <= MAX_HOOK_STEPS || this.#hasBackend(before);
    return isWorthIt && steps.every(([command]) => names.includes(command)) ? steps : undefined;
  }

  async #firstRefusal(steps: Step[]): Promise<Answer | undefined> {
    for (const step of steps) {
      const answer = await this.kea.command(...step);
      if (answer.result !== Result.ok) return answer;
    }
    return undefined;
  }

  async #demand(command: string, layout: Layout): Promise<void> {
    const answer = await this.kea.command(command, { [`Dhcp${this.family}`]: layout.toConfig() });
    if (command === 'config-set') this.reconfigured();
    if (answer.result !== Result.ok) throw new Refused(reasonIn(answer));
  }
}
