/** What a seed draws before its run begins. */

/** Larger than its clients can use up, even in one half. */
export const ROOMY_POOL = 80;

export function drawPlan(random, kind) {
  const isStorm = kind === 'storm';
  const family = random.chance(0.15) ? 6 : 4;
  const mode = random.oneOf(['load-balancing', 'load-balancing', 'hot-standby']);
  const pause = () => (isStorm && random.chance(0.1) ? 'once' : 'never');
  const clients = kind === 'calm' ? random.between(8, 14) : random.between(4, 8);
  const isRoomy = kind === 'calm' || (kind === 'blackout' && random.chance(0.4));
  const hasTimer = kind === 'blackout' ? !isRoomy : random.chance(0.35);
  return {
    kind,
    family,
    mode,
    roles: ['primary', mode === 'hot-standby' ? 'standby' : 'secondary', ...(random.chance(0.08) ? ['backup'] : [])],
    clients,
    poolSize: isRoomy ? ROOMY_POOL : clients + 3,
    lifetime: random.oneOf(kind === 'calm' ? [8, 30] : [3, 4, 8, 12]),
    hasOutsideServer: family === 4 && random.chance(0.35),
    retryMs: random.oneOf([400, 900]),
    reservations: random.oneOf([0, 0, 2]),
    /** On the first link, and on a second one with a subnet of its own. */
    relays: [random.oneOf([0, 0, 0, 1, 2]), random.oneOf([0, 0, 0, 1, 2])],
    ha: {
      unconfirmedLeaseTimeMs: random.oneOf([1000, 2000, 3000]),
      assumePartnerDeadAfterMs: hasTimer ? random.oneOf([1500, 3000]) : 3_600_000,
      syncPageLimit: random.oneOf(isStorm ? [1, 3, 1000] : [1000]),
      pauses: { syncing: pause(), 'partner-down': pause() },
      timers: isStorm
        ? random.oneOf([{}, {}, { maxAckDelayMs: 400 }, { maxAckDelayMs: 400, maxUnackedClients: 1 }])
        : {},
    },
  };
}

export function drawStormyWeather(random) {
  const isSlowLink = random.chance(0.15);
  return {
    peerLoss: random.oneOf([0, 0, 0, 0.02, 0.15]),
    peerRepeat: random.oneOf([0, 0, 0.05, 0.3]),
    peerStall: random.oneOf([0, 0, 0.03]),
    peerMs: isSlowLink ? 2 : random.oneOf([2, 20, 120]),
    peerSteadyMs: isSlowLink ? random.between(50, 298) : 0,
    clientLoss: random.oneOf([0, 0, 0.05, 0.2]),
    clientRepeat: random.oneOf([0, 0.1]),
    clientMs: random.oneOf([2, 40]),
    slowDisk: random.oneOf([0, 0, 0.05]),
    diskMs: random.oneOf([3, 40]),
  };
}

/** Nothing is lost, but the link or the disks may be slow. */
export const drawCalmWeather = (random) => ({
  peerSteadyMs: random.oneOf([0, 0, 20, 125, 298]),
  diskMs: random.oneOf([3, 3, 40, 200]),
});
