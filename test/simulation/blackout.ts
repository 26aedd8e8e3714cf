/** After any power cuts, the one node that boots must come to serve everybody, unasked. */
import { startHealthy } from './calm.js';
import { setAnyClock } from './outages.js';
import { ROOMY_POOL } from './plan.js';

const EXPIRY_GRACE_MS = 2000;
/** To find the partner silent, and for a sweep to end what has run out. */
const NOTICE_MS = 1500;

export async function blackout(world) {
  const { random, time, hosts, actives, clients, plan } = world;
  const boot = (host) => {
    if (random.chance(0.3)) setAnyClock(world, host);
    host.start();
  };
  await startHealthy(world);
  for (const client of clients) time.after(random.between(0, 6000), () => client.join());
  await time.advance(random.between(500, 3000));
  for (let cuts = random.between(1, 4); ; cuts--) {
    for (const host of hosts) host.powerOff();
    await time.advance(random.between(1, random.oneOf([500, 5000])));
    boot(random.oneOf(actives));
    if (cuts === 1) break;
    if (random.chance(0.3)) time.after(random.between(0, 400), () => actives.map((host) => host.start()));
    await time.advance(random.between(500, random.oneOf([1000, 7000])));
  }

  const { unconfirmedLeaseTimeMs, assumePartnerDeadAfterMs } = plan.ha;
  // A client asks four times for its old address, and then begins anew.
  const marginMs = NOTICE_MS + 6 * plan.retryMs;
  // The store's clock stood still, so the leases from before the cut have yet to run out.
  const starvedMs = Math.max(assumePartnerDeadAfterMs, plan.lifetime * 1000 + EXPIRY_GRACE_MS);
  const waitMs = unconfirmedLeaseTimeMs + EXPIRY_GRACE_MS + (plan.poolSize < ROOMY_POOL ? starvedMs : 0);
  // A client whose lease only the other server knows keeps it to its end.
  const { disk } = actives.find(({ node }) => node);
  const strangers = clients.filter(({ acks }) => acks.some(({ storedOn }) => !storedOn.has(disk)));
  const limitMs = marginMs + Math.max(waitMs, ...strangers.map(({ holdsUntil }) => holdsUntil - time.now));
  const bootedAt = time.now;
  const isServed = ({ toldAt }) => [...toldAt.values()].some((at) => at > bootedAt);
  if (await time.until(() => clients.every(isServed), limitMs, 100)) return;
  const names = clients.filter((client) => !isServed(client)).map(({ name }) => name);
  world.stop(`unserved: ${names} got nothing from the node that booted alone at ${bootedAt} ms`);
}
