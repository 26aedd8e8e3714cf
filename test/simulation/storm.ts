import { CLIENT_WHIMS, FAULTS } from './faults.js';
import { drawStormyWeather } from './plan.js';
import { BACKUP_FAULTS, POWER_FAULTS } from './power-faults.js';
import { SETTINGS_FAULTS, STORE_FAULTS } from './store-faults.js';

const STORM_MS = 18_000;

/** A few kinds of fault for each run, so that they go deep, and rare mixes come up. */
function drawFaults({ random, hosts, actives }) {
  const all = Object.entries({ ...FAULTS, ...POWER_FAULTS, ...STORE_FAULTS, ...SETTINGS_FAULTS });
  const some = Array.from({ length: random.oneOf([1, 2, 3, 3, 4, 6, 10]) }, () => random.oneOf(all));
  return hosts.length > actives.length ? [...some, ...Object.entries(BACKUP_FAULTS)] : some;
}

/** Faults and the whims of clients, at random times. */
export async function storm(world) {
  const { random, time, hosts, actives, clients } = world;
  const faults = drawFaults(world);
  const faultChance = random.oneOf([0.04, 0.08, 0.2]);
  world.isStormy = true;
  Object.assign(world.weather, drawStormyWeather(random));
  world.trace?.(`${JSON.stringify(world.weather)} ${faults.map(([name]) => name)}`);
  for (const host of hosts) {
    host.wallOffsetMs = random.between(-20_000, 20_000);
    time.after(random.between(0, 1000), () => host.start());
  }
  for (const client of clients) time.after(random.between(0, 5000), () => client.join());
  await time.advance(random.oneOf([0, 1500, 1500]));
  while (time.now < STORM_MS) {
    await time.advance(random.between(1, 400));
    if (random.chance(0.6)) random.oneOf(CLIENT_WHIMS)(world, random.oneOf(clients));
    if (!random.chance(faultChance)) continue;
    const [[name, fault], host] = [random.oneOf(faults), random.oneOf(actives)];
    world.trace?.(`fault: ${name} ${host.name}`);
    fault(world, host);
  }
  world.isStormy = false;
}
