import { aimed, aimedPlan } from './aims.js';
import { blackout } from './blackout.js';
import { calm } from './calm.js';
import { drawPlan, ROOMY_POOL } from './plan.js';
import { recover } from './recover.js';
import { storm } from './storm.js';
import { watch } from './watch.js';
import { Random } from './world/random.js';
import { Violation, World } from './world/world.js';

const RUNS = { storm, calm, blackout, aimed };
/** Seeds take these in turn. */
const KINDS = ['aimed', 'storm', 'storm', 'calm', 'storm', 'aimed', 'storm', 'storm', 'blackout', 'storm'];
const CLIENTS_ON_SECOND_LINK = 2;

function populate(world) {
  const { plan, dialect } = world;
  world.addClients(plan.clients);
  if (plan.relays[1] > 0) {
    world.otherSubnets = [world.newSubnet(1, ROOMY_POOL)];
    for (const client of world.addClients(CLIENTS_ON_SECOND_LINK)) client.link = 1;
  }
  for (const client of world.clients) {
    client.relays = Array.from({ length: plan.relays[client.link] }, (_, index) => dialect.relayOn(client.link, index));
  }
}

/** One run. `violation` is undefined if every promise held. */
export async function simulate(seed, { isTraced = false } = {}) {
  const plan = { ...drawPlan(new Random(~seed), KINDS[seed % KINDS.length]), isTraced };
  const world = new World(seed, plan.kind === 'aimed' ? aimedPlan(Math.floor(seed / 5), plan) : plan);
  populate(world);
  watch(world);
  try {
    await RUNS[plan.kind](world);
    await recover(world);
    return { world };
  } catch (error) {
    if (!(error instanceof Violation)) throw new Error(`Seed ${seed} threw`, { cause: error });
    return { world, violation: `Seed ${seed}: ${error.message}` };
  }
}
