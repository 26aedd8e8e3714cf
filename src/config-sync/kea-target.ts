import { isDeepStrictEqual } from 'node:util';
import type { Family } from '../dhcp/address.js';
import { type Answer, Refused, Result } from '../kea/answer.js';
import { isJsonMap, mapOf, mapsOf } from '../kea/json.js';
import { KeaUnreachable } from '../servers/kea/control.js';
import { ConfigTree, markOf } from './config-tree.js';
import { hookSteps, type Step } from './hook-steps.js';
import type { Target } from './target.js';

/** Beyond this, one config-set is quicker than the hooks' commands. */
const MAX_HOOK_STEPS = 200;
const MAX_REASON_LENGTH = 500;
const IN_DATABASE = 'Kea takes its configuration from a database. Change it there, with the remote-* commands.';

export interface KeaCommands {
  command(name: string, args?: unknown): Promise<Answer>;
  refresh(): Promise<void>;
}

type Writer = Pick<Target, 'check' | 'write' | 'restore'>;

/** What must come out the same, however Kea spells the rest. */
const outline = (tree: ConfigTree): unknown => ({
  classes: tree.all('class').map(({ name }) => name),
  items: new Map([...tree.items].map(([key, { value }]) => [key, [markOf(value), value.id, value.name]])),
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
  #last: { text: string; tree: ConfigTree } | undefined;

  constructor(
    private readonly family: Family,
    private readonly server: KeaCommands,
    /** Called after each config-set, which empties a lease table that Kea keeps only in memory. */
    private readonly reconfigured: () => void,
  ) {}

  readonly kea = {
    names: async (): Promise<string[]> => {
      const names = (await this.server.command('list-commands')).arguments;
      return Array.isArray(names) ? names.map(String) : [];
    },
    send: (command: string, args?: unknown): Promise<Answer> => this.server.command(command, args),
  };

  objection(): undefined {}

  async read(): Promise<ConfigTree> {
    const config = mapOf((await this.server.command('config-get')).arguments)[`Dhcp${this.family}`];
    if (!isJsonMap(config)) throw new KeaUnreachable(`The local server is not kea-dhcp${this.family}.`);
    const text = JSON.stringify(config);
    if (text === this.#last?.text) return this.#last.tree;
    const isFirst = this.#last === undefined;
    this.#last = { text, tree: ConfigTree.of(this.family, config) };
    // A hook's change is no reload, so the gate would not hear of it.
    if (!isFirst) await this.server.refresh();
    return this.#last.tree;
  }

  check(before: ConfigTree, after: ConfigTree): Promise<void> {
    return this.#writerFor(before).check(before, after);
  }

  write(before: ConfigTree, after: ConfigTree): Promise<void> {
    return this.#writerFor(before).write(before, after);
  }

  restore(before: ConfigTree, after: ConfigTree): Promise<void> {
    return this.#writerFor(before).restore(before, after);
  }

  #writerFor({ rest }: ConfigTree): Writer {
    const hasBackend = mapsOf(mapOf(rest['config-control'])['config-databases']).length > 0;
    return hasBackend ? this.#hooksOnly : this.#hooksOrConfigSet;
  }

  readonly #hooksOrConfigSet: Writer = {
    check: (_, after) => this.#demand('config-test', after),
    write: async (before, after) => {
      const steps = await this.#hookSteps(before, after);
      if (steps && steps.length <= MAX_HOOK_STEPS && !(await this.#firstRefusal(steps))) {
        if (isDeepStrictEqual(outline(await this.read()), outline(ConfigTree.of(this.family, after.toConfig()))))
          return;
      }
      try {
        await this.#demand('config-set', after);
      } catch (error) {
        // A config-set that fails late leaves Kea without its sockets or its lease database.
        if (error instanceof Refused) await this.restore(before, after);
        throw error;
      }
    },
    restore: (before) => this.#demand('config-set', before),
  };

  /** config-get includes what Kea fetched from its configuration database, and config-set would make that Kea's own. */
  readonly #hooksOnly: Writer = {
    check: async (before, after) => {
      const isHostsOnly = (await this.#hookSteps(before, after))?.every(([name]) => name.startsWith('reservation-'));
      if (!isHostsOnly) throw new Refused(IN_DATABASE, Result.unknownCommand);
      await this.#demand('config-test', after);
    },
    write: async (before, after) => {
      const steps = await this.#hookSteps(before, after);
      if (!steps) throw new Refused(IN_DATABASE, Result.unknownCommand);
      const refusal = await this.#firstRefusal(steps);
      if (!refusal) return;
      await this.restore(before, after);
      throw new Refused(reasonIn(refusal));
    },
    restore: async (before, after) => {
      // Undoing a step that was never taken fails, and does no harm.
      for (const step of hookSteps(after, before)) await this.server.command(...step);
    },
  };

  /** Undefined if Kea lacks a hook that the change needs. */
  async #hookSteps(before: ConfigTree, after: ConfigTree): Promise<Step[] | undefined> {
    const [steps, names] = [hookSteps(before, after), await this.kea.names()];
    return steps.every(([command]) => names.includes(command)) ? steps : undefined;
  }

  async #firstRefusal(steps: Step[]): Promise<Answer | undefined> {
    for (const step of steps) {
      const answer = await this.server.command(...step);
      if (answer.result !== Result.ok) return answer;
    }
    return undefined;
  }

  async #demand(command: string, tree: ConfigTree): Promise<void> {
    const answer = await this.server.command(command, { [`Dhcp${this.family}`]: tree.toConfig() });
    if (command === 'config-set') this.reconfigured();
    if (answer.result !== Result.ok) throw new Refused(reasonIn(answer));
  }
}
