import { expect } from 'vitest';
import { World } from './world/world.js';

/** A world in fair weather, with verbs for telling one story. The promises are checked at every step of it. */
export function story(plan = {}) {
  const world = new World(1, plan);
  const { time, hosts } = world;
  const until = async (condition, limitMs = 10_000) =>
    expect(await time.until(condition, limitMs, 5), `${condition}\n${world.lines.slice(-25).join('\n')}`).toBe(true);
  return {
    world,
    one: hosts[0],
    two: hosts[1],
    until,
    wait: (durationMs) => time.advance(durationMs),
    cut: () => world.network.cut(hosts[0], hosts[1]),
    heal: () => world.network.heal(),
    async startBoth() {
      for (const host of hosts) host.start();
      await until(
        () => world.isNormal && hosts.every(({ relationship }) => !relationship.partner || relationship.policy.inSync),
      );
    },
    /** New clients that begin asking, of the given hosts or of all. */
    arrive(count, reach = hosts) {
      const clients = world.addClients(count);
      for (const client of clients) Object.assign(client, { reach }).join();
      return clients;
    },
    served: (clients, limitMs) => until(() => clients.every(({ addresses }) => addresses.length > 0), limitMs),
    async tell(host, command, args) {
      let answer;
      void host.send(command, args).then((value) => {
        answer = value;
      });
      await until(() => answer !== undefined, 20_000);
      return answer;
    },
  };
}

export const statesOf = (host, from = 0) => host.moves.slice(from).map(({ to }) => to);
export const servedCount = (clients) => clients.filter(({ addresses }) => addresses.length > 0).length;
export const serversOf = (clients) => [...new Set(clients.map(({ server }) => server?.name))].sort();
export const hasLogged = (host, pattern) => host.logged.some(({ sentence }) => pattern.test(sentence));
