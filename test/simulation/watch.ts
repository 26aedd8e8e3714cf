import { overviewOf } from '../../src/monitoring/overview.js';
import { subnetsTakenBy } from './world/limits.js';
import { isLive, isLiveFor } from './world/records.js';

const PERIOD_MS = 500;
/** How long status may say OK while something is amiss: an ACK waits up to 3 s for the partner. */
export const STATUS_GRACE_MS = 4000;

function missingFrom({ disk }, { clients, limits }) {
  return clients.flatMap((client) =>
    client.addresses
      .filter((address) => !limits.excuses(address) && !isLiveFor(disk.bindings.get(address), client))
      .map((address) => `it lacks ${client.name}'s ${address}`),
  );
}

function hasRoom(world, client) {
  const isFree = (address) => world.actives.every(({ disk }) => !isLive(disk.bindings.get(address)));
  const [pool] = world.subnets[client.link].pools;
  return world.addressesIn(pool).some((address) => isFree(address) && world.allows(client, address));
}

/** No server can know of a client that it does not hear. */
function unserved(world) {
  if (world.weather.clientLoss > 0) return [];
  const isOverdue = ({ exchange, isSeeking }) => isSeeking && world.time.now > exchange.sentAt + 4 * world.plan.retryMs;
  return world.clients
    .filter((client) => isOverdue(client) && client.reach === world.hosts && hasRoom(world, client))
    .map(({ name }) => `${name} is unserved`);
}

/** The whole pool needs an operator's word, or a pool that is starved and a partner that was really dead. */
function checkWholePool(world, host) {
  const { doubts } = host.disk;
  // A new store does not know its partner's addresses, so it cannot look for it.
  if (doubts.isVouched || doubts.startedAloneUnaware || host.inContactSince <= world.time.now) return;
  const taken = subnetsTakenBy(host);
  if (taken.length === 0) return;
  if (!doubts.partnerWasDead) world.fail(`guess: ${host.name} has taken the whole pool from a partner that runs`);
  if (taken.includes(2)) world.fail(`guess: ${host.name} has taken a pool in which its own half has room`);
}

/** Looks at what the nodes say of themselves, twice a second, for the rest of the run. */
export function watch(world) {
  const { time, actives } = world;
  const okSince = new Map(actives.map((host) => [host, new Map()]));
  const look = () => {
    world.limits.review();
    const clients = unserved(world);
    for (const host of actives) {
      if (world.hasTimer) checkWholePool(world, host);
      const amiss = host.node && !host.isFrozen ? [...missingFrom(host, world), ...clients] : [];
      const isOk = amiss.length > 0 && overviewOf(host.node).health === 'ok';
      const since = new Map((isOk ? amiss : []).map((what) => [what, okSince.get(host).get(what) ?? time.now]));
      okSince.set(host, since);
      for (const [what, at] of since) {
        if (time.now - at > STATUS_GRACE_MS) world.fail(`status: ${host.name} has said OK since ${at} ms, but ${what}`);
      }
    }
    time.after(PERIOD_MS, look);
  };
  time.after(PERIOD_MS, look);
}
