/** What can go wrong, or be done, at any moment of a run. Each takes the world and one of its two active hosts. */
import { after, crashAndReturn, later, setAnyClock, startAfter } from './outages.js';

export const FAULTS = {
  cut(world, host) {
    world.network.cut(host, host.partner);
    later(world, world.random.oneOf([1000, 8000, 25_000]), () => world.network.heal());
  },
  cutOneWay(world, host) {
    world.network.cutOneWay(host, host.partner);
    later(world, 10_000, () => world.network.heal());
  },
  blockPort(world, host) {
    world.network.blockCalls(host, host.partner);
    after(world, world.random.between(3000, 12_000), () => world.network.heal());
  },
  flap(world, host) {
    for (let flaps = 0; flaps < 6; flaps++) {
      later(world, 5000, () => world.network.cut(host, host.partner));
      later(world, 6000, () => world.network.heal());
    }
  },
  crash: crashAndReturn,
  /** Random times would rarely fall between two steps of one exchange. */
  crashInMidStep(world, host) {
    const stopListening = host.relationship?.rules.store.changed.listen(() => {
      stopListening();
      later(world, 2 * world.weather.diskMs + 3 * world.weather.peerMs, () => crashAndReturn(world, host));
    });
  },
  /** The worst moment: a write is on its way to a slow disk, and the node comes back alone without it. */
  crashBeforeFlush(world, host) {
    const stopListening = host.relationship?.rules.store.changed.listen(({ previous, next }) => {
      if (next?.generation === previous?.generation) return;
      stopListening();
      host.disk.stall(1000);
      after(world, 500, () => {
        FAULTS.cut(world, host);
        host.crash();
        startAfter(world, host, world.random.between(1, 100));
      });
    });
  },
  async plannedStop(world, host) {
    await host.stop();
    startAfter(world, host, world.random.between(1, 5000));
  },
  freeze: (world, host) => host.freeze(world.random.between(100, 4000)),
  stallDisk: (world, host) => host.disk.stall(world.random.between(300, 8000)),
  fillDisk(world, host) {
    host.disk.isFull = true;
    later(world, 4000, () => Object.assign(host.disk, { isFull: false }));
  },
  setClock: setAnyClock,
  killLocalServer(world, host) {
    const { server } = host.service ?? {};
    if (!server?.die) return;
    server.die();
    later(world, 4000, () => server.restartEmpty());
  },
  changeClientId({ random, clients, dialect }) {
    const client = random.oneOf(clients);
    if (dialect.family === 4) client.changeId(`0${random.between(1, 3)}:${client.identity.hwAddress}`);
  },
  operate(world, host) {
    const { random, dialect, plan } = world;
    const { hwAddress, duid } = world.clients[random.between(0, plan.clients - 1)].identity;
    const lease = {
      'ip-address': dialect.addressAt(random.between(plan.reservations, plan.poolSize - 1)),
      ...(duid ? { duid, iaid: 1 } : { 'hw-address': hwAddress }),
    };
    const [command, args] = random.oneOf([
      ['ha-pause'],
      ['ha-continue'],
      ['ha-continue'],
      ['ha-reset'],
      ['ha-sync', { 'server-name': host.partner.name }],
      ['ha-scopes', { scopes: random.oneOf([[], ['server1'], ['server1', 'server2']]) }],
      ['ha-maintenance-start'],
      ['ha-maintenance-cancel'],
      ['dhcp-disable', { 'max-period': 3 }],
      [`lease${dialect.family}-add`, lease],
      [`lease${dialect.family}-add`, lease],
    ]);
    if (args === lease) world.changedAt = world.time.now;
    void host.send(command, args);
  },
};

const rejoinLater = (world, client, mostMs) =>
  later(world, mostMs, () => client.addresses.length === 0 && client.join());

export const CLIENT_WHIMS = [
  (world, client) => {
    client.giveUp('release');
    rejoinLater(world, client, 8000);
  },
  (world, client) => {
    client.giveUp('release');
    rejoinLater(world, client, 1500);
  },
  (world, client) => {
    client.giveUp(world.random.chance(0.4) ? 'decline' : 'release');
    rejoinLater(world, client, 3000);
  },
  (world, client) => {
    client.vanish();
    later(world, 20_000, () => client.reboot());
  },
  (_, client) => client.reboot(),
  (_, client) => client.join(),
  (world, client) => {
    client.reach = world.random.oneOf([world.hosts, world.hosts, world.hosts.slice(0, 1), world.hosts.slice(1)]);
  },
];
