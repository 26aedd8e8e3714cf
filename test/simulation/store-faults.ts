/** What an operator does to a data directory, or to the settings. */
import { after, die, later, startAfter } from './outages.js';
import { settingsFor } from './world/world.js';

function restartOn(world, host, disk) {
  die(world, host);
  if (disk) host.replaceDisk(disk);
  else host.wipe();
  startAfter(world, host, world.random.between(1, 1500));
}

function wipe(world, host) {
  restartOn(world, host);
  host.disk.doubts = { isUnaware: true, isNew: true };
}

function restoreLater(world, host, isCopy) {
  const { disk } = host;
  const copy = Object.assign(disk.copyFor(host), { isCopy: isCopy || disk.isCopy });
  if (!copy.metadata) return;
  // A copy from before the two first met is as good as a new store.
  if (!isCopy || copy.metadata.partnerStoreId === null) copy.doubts.isUnaware = true;
  later(world, 6000, () => {
    // It would bring back leases from a history that both servers may have lost.
    if (host.disk !== disk) return;
    world.trace?.(`${host.name} is restored from a ${isCopy ? 'copy' : 'snapshot'} of ${copy.stamp.at}`);
    restartOn(world, host, copy);
  });
}

export const STORE_FAULTS = {
  wipe,
  restoreCopy: (world, host) => restoreLater(world, host, true),
  restoreSnapshot: (world, host) => restoreLater(world, host, false),
  clonePartner(world, host) {
    if (!host.partner.disk.metadata) return;
    restartOn(world, host, Object.assign(host.partner.disk.copyFor(host), { isCopy: true }));
  },
};

/** It takes effect at the host's next start. */
export function giveRoles(world, host, roles) {
  host.settings = settingsFor({ ...world.plan, roles }, world.hosts.indexOf(host));
}

/** Two new stores that each call themselves primary, and never meet, cannot know of each other. */
const haveMet = ({ actives }) => actives.every(({ disk }) => disk.metadata?.partnerStoreId);

function restartWithRolesSwapped(world, host) {
  const [first, second, ...others] = host.settings.peers.map(({ role }) => role);
  die(world, host);
  giveRoles(world, host, [second, first, ...others]);
  startAfter(world, host, world.random.between(1, 1000));
}

/** Each server takes it up in its own time. */
function changeSubnet(world, fields) {
  world.subnet = { ...world.subnet, ...fields };
  world.changedAt = world.time.now;
  for (const host of world.hosts) world.time.after(world.random.between(1, 1500), () => host.reload());
}

export const SETTINGS_FAULTS = {
  changePool(world) {
    const { dialect, plan, random } = world;
    changeSubnet(world, { pools: dialect.pools(plan.poolSize + random.between(-3, 3)) });
  },
  changeLifetime: (world) => changeSubnet(world, { validLifetime: world.random.oneOf([2, 3, 8, 12]) }),
  /** On both at once and in contact: anything else is beyond the promise. */
  changeReservations(world) {
    const { random, plan, hosts, checker } = world;
    if (!world.isInContact || !checker.storesAgree(world.actives) || hosts.some(({ disk }) => disk.isBusy)) return;
    const pairs = random.chance(0.8) ? [[random.between(0, plan.clients - 1), random.between(0, 3)]] : [];
    world.subnet = { ...world.subnet, ...world.reserving(pairs) };
    world.trace?.(`reserved: ${JSON.stringify(world.subnet.reservations)}`);
    for (const host of hosts) host.reload();
  },
  swapRoles(world, host) {
    if (!haveMet(world)) return;
    restartWithRolesSwapped(world, host);
    later(world, 4000, () => restartWithRolesSwapped(world, host.partner));
  },
  /** Both call themselves primary, or neither does. The rightful one restarts meanwhile. */
  mistakeRole(world, host) {
    if (!haveMet(world)) return;
    if (world.random.chance(0.4)) wipe(world, host);
    restartWithRolesSwapped(world, host);
    after(world, 2500, () => {
      die(world, host.partner);
      startAfter(world, host.partner, world.random.between(1, 5000));
    });
  },
};
