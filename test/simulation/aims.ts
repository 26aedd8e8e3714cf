/** Runs that steer a healthy pair to a moment that a storm would seldom reach. Times, clients and hosts stay random. */
import { startHealthy } from './calm.js';
import { die, vouch } from './outages.js';

const CLIENTS = 10;
/** Too few for all clients, until recovery brings the plan's pool back. */
const TIGHT_POOL = 6;

const pause = ({ time, random }, leastMs) => time.advance(leastMs + random.between(0, 300));

function send(clients, reach, step) {
  for (const client of clients) Object.assign(client, { reach })[step]();
}

function restoreSnapshot(host, snapshot) {
  host.crash();
  host.replaceDisk(snapshot);
  snapshot.doubts.isUnaware = true;
  host.start();
}

const AIMS = {
  /** The owner sees leases run out that its partner is renewing, and perhaps never learnt that it had stored. */
  renewedElsewhere: {
    plan: { lifetime: 3 },
    async run(world, one, other, early, late) {
      const isUnanswered = world.random.chance(0.6);
      if (isUnanswered) world.network.cutOneWay(other, one);
      send(early, isUnanswered ? [one] : world.hosts, 'join');
      await pause(world, 200);
      world.network.cut(one, other);
      for (const client of early) client.reach = [other];
      await pause(world, 4500);
      send(late, [one], 'join');
      await pause(world, 2000);
    },
  },
  /** Clients come back for addresses that both servers have ended, and that the owner has given to others. */
  lateReturn: {
    plan: { lifetime: 2 },
    async run(world, one, other, early, late) {
      send(early, world.hosts, 'join');
      await pause(world, 300);
      send(early, world.hosts, 'vanish');
      await pause(world, 5000);
      world.network.cut(one, other);
      send(late, [one], 'join');
      await pause(world, 1200);
      send(early, [other], 'reboot');
      await pause(world, 500);
    },
  },
  /** One has used the whole pool, and after a power cut the other boots first. */
  otherBootsFirst: {
    plan: { lifetime: 12, ha: { unconfirmedLeaseTimeMs: 3000 } },
    async run(world, one, other, early, late) {
      die(world, other);
      await pause(world, 1000);
      void vouch(world, one, 'ha-partner-down');
      send(early, world.hosts, 'join');
      await pause(world, 2500);
      send(early, world.hosts, 'vanish');
      one.powerOff();
      other.start();
      send(late, world.hosts, 'join');
      await pause(world, 6500);
    },
  },
  /** The timer runs out in a starved pool, beside a partner that is first behind a firewall, and then dead. */
  starved: {
    plan: { lifetime: 8, relays: [0, 1], ha: { assumePartnerDeadAfterMs: 1500 } },
    async run(world, one, other) {
      world.network.cut(one, other);
      await pause(world, 800);
      send(world.clients, [one], 'join');
      await pause(world, 2500);
      other.powerOff();
      await pause(world, 4000);
    },
  },
  /** A store is rolled back, and makes more changes alone than it has lost. */
  overtakenSnapshot: {
    plan: { lifetime: 30, ha: { unconfirmedLeaseTimeMs: 1000 } },
    async run(world, one, other, early, late) {
      send(early, world.hosts, 'join');
      await pause(world, 300);
      const snapshot = one.disk.copyFor(one);
      send(world.random.chance(0.5) ? early : late, world.hosts, 'reboot');
      await pause(world, 300);
      world.network.cut(one, other);
      restoreSnapshot(one, snapshot);
      await pause(world, 800);
      for (let rounds = 0; rounds < 12; rounds++) {
        send(early.slice(0, 2), [one], 'reboot');
        await world.time.advance(100);
      }
    },
  },
  /** A store is rolled back between two heartbeats, and a late page of the partner's reaches it before any other word. */
  gapInPages: {
    plan: { lifetime: 30, hasOutsideServer: false },
    async run(world, one, other, early) {
      send(early, world.hosts, 'join');
      await pause(world, 300);
      const [first, second = first] = early.filter(({ server }) => server === one);
      const snapshot = other.disk.copyFor(other);
      first?.renew();
      await world.time.until(() => !first?.exchange, 100, 1);
      world.weather.peerSteadyMs = 1500;
      second?.renew();
      await world.time.advance(10);
      world.network.cut(one, other);
      restoreSnapshot(other, snapshot);
      await pause(world, 1600);
    },
  },
};

const NAMES = Object.keys(AIMS);

/** The aims take turns, so that a short range of seeds has them all. */
export function aimedPlan(turn, plan) {
  const aim = NAMES[turn % NAMES.length];
  const { ha, ...fields } = AIMS[aim].plan;
  const sizes = { clients: CLIENTS, poolSize: 2 * CLIENTS, reservations: 0, roles: plan.roles.slice(0, 2) };
  return { ...plan, ...sizes, ...fields, aim, ha: { ...plan.ha, ...ha } };
}

export async function aimed(world) {
  const { random, clients, plan, dialect } = world;
  world.subnet.pools = dialect.pools(TIGHT_POOL);
  await startHealthy(world);
  // A standby serves nobody in contact.
  const one = plan.mode === 'hot-standby' ? world.actives[0] : random.oneOf(world.actives);
  const count = random.between(4, TIGHT_POOL);
  await AIMS[plan.aim].run(world, one, one.partner, clients.slice(0, count), clients.slice(count, CLIENTS));
}
