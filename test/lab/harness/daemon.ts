/** A server process and the things that can befall it. Subclasses set `program` and say in `answers` when it is up. */
export class Daemon {
  constructor(host) {
    this.host = host;
    this.name = host.name;
    this.address = host.address;
  }

  async start() {
    this.program.start();
    await this.program.until(`${this.program.name} answers`, () => this.answers(), { pollMs: 50 });
    return this;
  }

  /** kill -9. */
  kill() {
    return this.program.kill();
  }

  /** SIGTERM; gives the exit code. */
  stop() {
    return this.program.stop();
  }

  async restart() {
    await this.kill();
    return this.start();
  }

  freeze() {
    this.program.freeze();
  }

  thaw() {
    this.program.thaw();
  }

  log() {
    return this.program.log();
  }
}

const NOTHING_FOUND = 3;

/** A daemon that takes Kea's commands. Subclasses give `send`, which returns `{ result, text, arguments }`. */
export class CommandedDaemon extends Daemon {
  family = 4;

  /** Sends a command that must succeed, and gives the answer's arguments. */
  async command(name, args = undefined) {
    const answer = await this.send(name, args);
    if (answer.result !== 0 && answer.result !== NOTHING_FOUND) {
      throw new Error(`${this.program.name} refused ${name}: ${JSON.stringify(answer)}`);
    }
    return answer.arguments;
  }

  async answers() {
    return (await this.send('version-get')).result === 0;
  }

  /** The leases that clients hold, in Kea's JSON. */
  async leases(family = this.family) {
    const found = await this.command(`lease${family}-get-all`);
    return (found?.leases ?? []).filter((lease) => lease.state === 0 && lease['valid-lft'] > 0);
  }

  /** `{ local, remote }` of a relationship, from status-get. */
  async status(relationship = 0) {
    return (await this.command('status-get'))['high-availability'][relationship]['ha-servers'];
  }

  async state() {
    return (await this.status()).local.state;
  }

  /** Waits for an HA state, or for a `local` status that passes a check. Gives that status. */
  reaches(wanted, options = {}) {
    const matches = typeof wanted === 'string' ? (local) => local.state === wanted : wanted;
    const probe = async () => {
      const { local } = await this.status(options.relationship);
      if (!matches(local)) throw new Error(`it reports ${JSON.stringify(local)}`);
      return local;
    };
    return this.program.until(`${this.name} reaches ${wanted}`, probe, options);
  }
}
