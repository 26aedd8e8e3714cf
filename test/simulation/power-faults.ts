/** Servers that are off for long, and what is done meanwhile. */
import { after, die, later, setAnyClock, startAfter, vouch } from './outages.js';

const FOR_GOOD_MS = 60_000;

/** New clients use up the half of a server that is alone. */
function crowd(world) {
  for (const client of world.clients) {
    later(world, 1000, () => {
      client.giveUp('release');
      client.join();
    });
  }
}

/** One runs while the other is off, and then the other way round, so that they do not meet. */
function takeTurns(world, host, turns, meanwhile = () => {}) {
  const { random } = world;
  host.partner.powerOff();
  startAfter(world, host.partner, FOR_GOOD_MS);
  startAfter(world, host, random.between(1, random.oneOf([100, 2000])));
  meanwhile(host);
  after(world, random.between(2000, 7000), () => {
    if (turns > 1) takeTurns(world, host.partner, turns - 1, random.chance(0.3) ? meanwhile : undefined);
    else startAfter(world, host.partner, 1);
  });
}

export const POWER_FAULTS = {
  powerCut(world) {
    for (const host of world.actives) {
      host.powerOff();
      startAfter(world, host, world.random.between(1, world.random.oneOf([500, 4000, 10_000])));
    }
  },
  takeTurns: (world, host) => takeTurns(world, host, world.random.between(2, 4)),
  takeTurnsWithWholePool: (world, host) =>
    takeTurns(world, host, world.random.between(2, 3), (survivor) =>
      after(world, world.random.between(900, 2000), () => {
        void vouch(world, survivor, 'ha-partner-down');
        crowd(world);
      }),
    ),
  bootWithAnyClock(world, host) {
    const { random } = world;
    for (const each of random.chance(0.4) ? world.actives : [host]) {
      const before = each.wallOffsetMs;
      each.powerOff();
      setAnyClock(world, each);
      startAfter(world, each, random.between(1, 3000));
      if (random.chance(0.7)) later(world, 6000, () => Object.assign(each, { wallOffsetMs: before }));
    }
  },
  /** Long enough for `assume-partner-dead-after`, where a seed has it short. */
  longDeath(world, host) {
    die(world, host);
    startAfter(world, host, world.random.between(5000, 12_000));
    after(world, 1000, () => crowd(world));
  },
  partnerDown(world, host) {
    POWER_FAULTS.longDeath(world, host);
    later(world, 3000, () => vouch(world, host.partner, 'ha-partner-down'));
  },
  /** Both hosts live and answer ARP, so the timer must not take either for dead. */
  longFirewall(world, host) {
    world.network.cut(host, host.partner);
    after(world, 1000, () => crowd(world));
    after(world, world.random.between(5000, 10_000), () => world.network.heal());
  },
};

export const BACKUP_FAULTS = {
  /** Not once promoted: a server that returns meanwhile could not learn what it has given. */
  backupOutage(world) {
    const backup = world.hosts.at(-1);
    if (backup.disk.doubts.isVouched) return;
    die(world, backup);
    if (world.random.chance(0.3)) backup.wipe();
    startAfter(world, backup, world.random.between(1, 4000));
  },
  promoteBackup(world) {
    for (const host of world.actives) {
      die(world, host);
      startAfter(world, host, world.random.between(4000, 9000));
    }
    after(world, 3000, () => vouch(world, world.hosts.at(-1), 'ha-promote'));
  },
};
