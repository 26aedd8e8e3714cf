import { CLIENT_WHIMS, FAULTS } from './faults.js';
import { Random } from './world/random.js';
import { FAIR_WEATHER, Violation, World } from './world/world.js';

const STORM_MS = 20_000;
const RECOVERY_LIMIT_MS = 90_000;

function drawPlan(random) {
  const family = random.chance(0.15) ? 6 : 4;
  const pause = () => random.oneOf(['never', 'never', 'never', 'never', 'never', 'once']);
  return {
    family,
    mode: random.oneOf(['load-balancing', 'load-balancing', 'hot-standby']),
    poolSize: random.between(7, 11),
    lifetime: random.oneOf([3, 4, 8]),
    hasOutsideServer: family === 4 && random.chance(0.4),
    retryMs: random.oneOf([400, 900]),
    reservations: random.oneOf([0, 0, 2]),
    ha: {
      syncPageLimit: random.oneOf([1, 3, 1000]),
      pauses: { syncing: pause(), 'partner-down': pause() },
      timers: random.oneOf([{}, {}, { maxAckDelayMs: 400 }, { maxAckDelayMs: 400, maxUnackedClients: 1 }]),
    },
  };
}

const drawWeather = (random) => ({
  peerLoss: random.oneOf([0, 0, 0.02, 0.15]),
  peerRepeat: random.oneOf([0, 0.05, 0.3]),
  peerStall: random.oneOf([0, 0, 0.03]),
  peerMs: random.oneOf([2, 20, 120]),
  clientLoss: random.oneOf([0, 0.05, 0.2]),
  clientRepeat: random.oneOf([0, 0.1]),
  clientMs: random.oneOf([2, 40]),
  slowDisk: random.oneOf([0, 0, 0.05]),
  diskMs: random.oneOf([3, 40]),
});

/** Each run leaves out some kinds of fault, so that the others get their chance to go deep. */
async function storm(world) {
  const { random, time, hosts, clients } = world;
  const faults = Object.entries(FAULTS).filter(() => random.chance(0.55));
  const faultChance = random.oneOf([0.05, 0.12, 0.25]);
  Object.assign(world, { isStormy: true, hostWithBadClock: random.oneOf(hosts) });
  Object.assign(world.weather, drawWeather(random));
  for (const host of hosts) {
    host.wallOffsetMs = random.between(-20_000, 20_000);
    time.after(random.between(0, 1500), () => host.start());
  }
  for (const client of clients) time.after(random.between(0, 5000), () => client.join());
  while (time.now < STORM_MS) {
    await time.advance(random.between(1, 400));
    if (random.chance(0.6)) random.oneOf(CLIENT_WHIMS)(world, random.oneOf(clients));
    if (faults.length === 0 || !random.chance(faultChance)) continue;
    const [name, fault] = random.oneOf(faults);
    world.trace(`fault: ${name}`);
    fault(world, random.oneOf(hosts));
  }
  world.isStormy = false;
}

/** Faults stop, and the operator undoes what only an operator can. */
async function recover(world) {
  const { time, hosts, clients } = world;
  Object.assign(world.weather, FAIR_WEATHER);
  world.network.heal();
  for (const client of clients) Object.assign(client, { reach: hosts }).reboot();
  world.hostWithBadClock.wallOffsetMs = hosts.find((host) => host !== world.hostWithBadClock).wallOffsetMs;
  const end = time.now + RECOVERY_LIMIT_MS;
  const isWell = () =>
    world.isNormal && clients.every(({ addresses }) => addresses.length > 0) && world.checker.storesAgree();
  do {
    for (const host of hosts) {
      host.start();
      if (host.relationship.chart.situation.paused) void host.send('ha-continue');
      if (host.state === 'partner-in-maintenance') void host.send('ha-maintenance-cancel');
      if (host.relationship.operatorScopes) void host.send('ha-reset');
    }
  } while (!(await time.until(isWell, 2000, 100)) && time.now < end);
  if (isWell()) return;
  const unserved = clients.filter(({ addresses }) => addresses.length === 0).map(({ name }) => name);
  const stores = hosts.map((host) => `${host.name} is ${host.state}:\n${world.checker.view(host)}`).join('\n');
  throw new Violation(`stuck: the pair has not recovered. Unserved: [${unserved}]\n${stores}`);
}

/** One run. `violation` is undefined if every promise held. */
export async function simulate(seed) {
  const world = new World(seed, drawPlan(new Random(~seed)));
  world.addClients(world.plan.poolSize - 3);
  try {
    await storm(world);
    await recover(world);
    return { world };
  } catch (error) {
    if (!(error instanceof Violation)) throw new Error(`Seed ${seed} threw`, { cause: error });
    return { world, violation: `Seed ${seed}: ${error.message}` };
  }
}
