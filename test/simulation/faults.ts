/** What can go wrong, or be done, at any moment of a run. Each takes the world and one of its two hosts. */

const later = ({ time, random }, mostMs, act) => time.after(random.between(1, mostMs), act);
const otherThan = (world, host) => world.hosts.find((each) => each !== host);

const crashAndReturn = (world, host) => {
  host.crash();
  later(world, world.random.oneOf([100, 3000, 15_000]), () => host.start());
};

export const FAULTS = {
  cut(world, host) {
    world.network.cut(host, otherThan(world, host));
    later(world, world.random.oneOf([1000, 8000, 25_000]), () => world.network.heal());
  },
  cutOneWay(world, host) {
    world.network.cutOneWay(host, otherThan(world, host));
    later(world, 10_000, () => world.network.heal());
  },
  flap(world, host) {
    for (let flaps = 0; flaps < 6; flaps++) {
      later(world, 5000, () => world.isStormy && world.network.cut(host, otherThan(world, host)));
      later(world, 6000, () => world.network.heal());
    }
  },
  crash: crashAndReturn,
  /** Random times would rarely fall between two steps of one exchange. */
  crashInMidStep(world, host) {
    const stopListening = host.relationship?.ledger.store.changed.listen(() => {
      stopListening();
      later(
        world,
        2 * world.weather.diskMs + 3 * world.weather.peerMs,
        () => world.isStormy && crashAndReturn(world, host),
      );
    });
  },
  /** The worst moment: a write is on its way to a slow disk, and the node comes back alone without it. */
  crashBeforeFlush(world, host) {
    const stopListening = host.relationship?.ledger.store.changed.listen(({ previous, next }) => {
      if (next?.generation === previous?.generation) return;
      stopListening();
      host.disk.stall(1000);
      world.time.after(500, () => {
        if (!world.isStormy) return;
        FAULTS.cut(world, host);
        host.crash();
        later(world, 100, () => host.start());
      });
    });
  },
  async plannedStop(world, host) {
    await host.stop();
    later(world, 5000, () => host.start());
  },
  freeze: (world, host) => host.freeze(world.random.between(100, 4000)),
  fillDisk(world, host) {
    host.disk.isFull = true;
    later(world, 4000, () => Object.assign(host.disk, { isFull: false }));
  },
  /** One host per run: docs/promises.md states the limit for two clocks that both jump. */
  setClock(world) {
    const jumpSeconds = world.random.oneOf([5, 45, 90, 3600]);
    world.hostWithBadClock.wallOffsetMs = world.random.between(-jumpSeconds, jumpSeconds) * 1000;
  },
  killLocalServer(world, host) {
    const { server } = host.service ?? {};
    if (!server?.die) return;
    server.die();
    later(world, 4000, () => server.restartEmpty());
  },
  operate(world, host) {
    const { random, dialect, plan } = world;
    const { hwAddress, duid } = random.oneOf(world.clients).identity;
    const lease = {
      'ip-address': dialect.addressAt(random.between(plan.reservations, plan.poolSize - 1)),
      ...(duid ? { duid, iaid: 1 } : { 'hw-address': hwAddress }),
    };
    const [command, args] = random.oneOf([
      ['ha-pause'],
      ['ha-continue'],
      ['ha-continue'],
      ['ha-reset'],
      ['ha-sync', { 'server-name': otherThan(world, host).name }],
      ['ha-scopes', { scopes: random.oneOf([[], ['server1'], ['server1', 'server2']]) }],
      ['ha-maintenance-start'],
      ['ha-maintenance-cancel'],
      ['dhcp-disable', { 'max-period': 3 }],
      [`lease${dialect.family}-add`, lease],
      [`lease${dialect.family}-add`, lease],
    ]);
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
    client.reach = world.random.oneOf([world.hosts, world.hosts.slice(0, 1), world.hosts.slice(1)]);
  },
];
