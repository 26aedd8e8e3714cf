/** A healthy pair on a link that loses nothing, however slow: the second and third promises. */
import { drawCalmWeather } from './plan.js';
import { holderIn, isLive } from './world/records.js';

const TAKEOVER_MS = 1000;

export async function startHealthy(world) {
  const { time, hosts } = world;
  for (const host of hosts) host.start();
  if (!(await time.until(() => world.isInContact, 15_000))) world.stop('flapping: a new pair does not come together');
}

/** Clients come, leave and reboot. `limitMs` gives how long an exchange may take. */
async function traffic(world, durationMs, promise, limitMs) {
  const { random, time, clients } = world;
  for (const end = time.now + durationMs; time.now < end; ) {
    await time.advance(50);
    for (const { name, exchange } of clients) {
      const waitedMs = exchange ? time.now - exchange.sentAt : 0;
      if (exchange && waitedMs > limitMs(exchange)) world.stop(`${promise}: ${name} has waited ${waitedMs} ms`);
    }
    const client = random.oneOf(clients);
    if (client.exchange || !random.chance(0.35)) continue;
    if (client.addresses.length === 0) client.join();
    else if (random.chance(0.4)) client.giveUp('release');
    else client[random.oneOf(['reboot', 'renew'])]();
  }
}

function checkThatAllWereTold(world) {
  for (const { name, disk } of world.actives) {
    for (const [address, record] of disk.bindings) {
      const client = world.clients.find(({ identity }) => holderIn(identity) === holderIn(record.lease));
      if (isLive(record) && !client?.toldAt.has(address))
        world.stop(`orphan: ${name} has ${address} for ${client?.name}, who was never told`);
    }
  }
  for (const { name, relays, acksByRelay } of world.clients) {
    const counts = relays.map((relay) => acksByRelay.get(relay)?.size ?? 0);
    if (new Set(counts).size > 1) world.stop(`relays: ${name} got ${counts.join(' and ')} ACKs through its two`);
  }
}

export async function calm(world) {
  const { random, time, actives, clients, plan, weather } = world;
  Object.assign(weather, drawCalmWeather(random));
  // Real clients wait for seconds. These must at least outlast an ACK, which may take two round trips.
  plan.retryMs = Math.max(plan.retryMs, 50 + 4 * (weather.peerSteadyMs + weather.diskMs));
  world.trace?.(JSON.stringify(weather));
  // An offer and an ACK may each wait for the batch before theirs, and every batch for both disks.
  const exchangeMs = 100 + 8 * (weather.peerSteadyMs + weather.diskMs);
  await startHealthy(world);
  const moves = actives.map((host) => host.moves.length);
  for (const client of clients) if (random.chance(0.7)) client.join();
  await traffic(world, 3000, 'slow', () => exchangeMs);
  const isQuiet = () => clients.every(({ exchange }) => !exchange);
  await time.until(isQuiet, exchangeMs);
  // No renewal may begin between the last reply and the count.
  for (const client of clients) client.vanish();
  await time.advance(exchangeMs);
  checkThatAllWereTold(world);
  for (const client of clients) if (client.addresses.length > 0) client.renew();
  await traffic(world, 500 + exchangeMs, 'slow', () => exchangeMs);
  const mover = actives.find((host, index) => host.moves.length > moves[index]);
  if (mover) world.stop(`flapping: ${mover.name} went to ${mover.moves.at(-1).to} on a steady link`);

  const victim = random.oneOf(actives);
  const death = random.oneOf(['crash', 'powerOff', 'stop']);
  world.trace?.(`fault: ${death} ${victim.name}`);
  void victim[death]();
  const afterDeathMs = TAKEOVER_MS + plan.retryMs + exchangeMs;
  await traffic(world, afterDeathMs + random.between(0, 2000), 'second promise', () => afterDeathMs);

  await time.until(() => !victim.node, 3000);
  const returnedAt = time.now;
  victim.start();
  await traffic(world, 1500 + 2 * exchangeMs, 'third promise', ({ sentAt, step, server }) => {
    if (sentAt < returnedAt) return afterDeathMs;
    // A renewal goes to one server, which may not be ready for it.
    return exchangeMs + (step === 'renew' && server === victim ? plan.retryMs : 0);
  });
}
