import { giveRoles } from './store-faults.js';
import { grantsOn, leasesOn, viewOf } from './world/records.js';
import { FAIR_WEATHER } from './world/world.js';

const RECOVERY_LIMIT_MS = 30_000;
/** An update that was lost as the storm ended is sent again after 3 s. */
const AGREE_WITHIN_MS = 3000;

/** The operator undoes what only an operator can. A clock may stay wrong, if both are alike. */
function mend(world) {
  const { random, hosts, actives, dialect, plan } = world;
  Object.assign(world.weather, FAIR_WEATHER);
  world.network.heal();
  const { wallOffsetMs, settings } = random.oneOf(actives);
  const rolesIn = ({ peers }) => peers.map(({ role }) => role);
  world.subnet = { ...world.subnet, pools: dialect.pools(plan.poolSize) };
  for (const host of hosts) {
    host.wallOffsetMs = wallOffsetMs;
    host.disk.isFull = false;
    host.disk.stall(0);
    if (host.service?.server.health.healthy === false) host.service.server.restartEmpty();
    if (world.changedAt >= 0 || plan.aim) host.reload();
    if (`${rolesIn(host.settings)}` === `${rolesIn(settings)}`) continue;
    host.crash();
    giveRoles(world, host, rolesIn(settings));
  }
}

async function nurseUntil(world, isWell, complaint) {
  const { time, hosts } = world;
  for (const end = time.now + RECOVERY_LIMIT_MS; time.now < end; ) {
    for (const host of hosts) {
      host.start();
      if (host.relationship.chart.context.paused) void host.send('ha-continue');
      if (host.state === 'partner-in-maintenance') void host.send('ha-maintenance-cancel');
      if (host.relationship.chart.context.operatorScopes) void host.send('ha-reset');
    }
    if (await time.until(isWell, 1000, 100)) return;
  }
  const stores = hosts.map((host) => `${host.name} is ${host.state}:\n${viewOf(host.disk)}`).join('\n');
  world.stop(`${complaint()}\n${stores}`);
}

/** Faults stop. The stores must agree before any client speaks again, and then every client must be served. */
export async function recover(world) {
  const { time, hosts, actives, clients, checker } = world;
  mend(world);
  for (const client of clients) client.vanish();
  const isOverdue = () =>
    world.isInContact && actives.every((host) => time.now > host.inContactSince + AGREE_WITHIN_MS);
  const mendedAt = time.now;
  const isSettled = () => world.isInContact && checker.storesAgree(actives, grantsOn);
  await nurseUntil(
    world,
    () =>
      isSettled() || (isOverdue() && time.now > mendedAt + AGREE_WITHIN_MS && !hosts.some(({ disk }) => disk.isBusy)),
    () => 'stuck: the pair has not come together',
  );
  if (!(await time.until(isSettled, 500, 20)) && isOverdue()) {
    world.stop(`differ: the stores of a pair in contact\n${actives.map(({ disk }) => grantsOn(disk)).join('\n\n')}`);
  }
  for (const client of clients) Object.assign(client, { reach: hosts }).reboot();
  const unserved = () => clients.filter(({ addresses }) => addresses.length === 0).map(({ name }) => name);
  await nurseUntil(
    world,
    () =>
      world.isNormal && unserved().length === 0 && checker.storesAgree(actives) && checker.storesAgree(hosts, leasesOn),
    () => `stuck: the pair has not recovered. Unserved: [${unserved()}]`,
  );
}
