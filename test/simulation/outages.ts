/** The steps that faults are made of. Whatever is still to come when the storm ends is left out. */

export const after = (world, delayMs, act) => world.time.after(delayMs, () => world.isStormy && act());
export const later = (world, mostMs, act) => after(world, world.random.between(1, mostMs), act);

const returns = new WeakMap();

/** Replaces the return that an earlier fault has planned. */
export function startAfter(world, host, delayMs) {
  world.time.cancel(returns.get(host));
  returns.set(
    host,
    after(world, delayMs, () => host.start()),
  );
}

/** The process alone, or the whole machine. */
export function die({ random }, host) {
  if (random.chance(0.5)) host.crash();
  else host.powerOff();
}

export function crashAndReturn(world, host) {
  const { random } = world;
  die(world, host);
  startAfter(world, host, random.between(1, random.oneOf([100, 3000, 12_000])));
}

export function setAnyClock({ random }, host) {
  const mostSeconds = random.oneOf([5, 45, 90, 3600, 8 * 3600]);
  host.wallOffsetMs = random.between(-mostSeconds, mostSeconds) * 1000;
}

/** An operator's word that the others are off. It is given only while that is true. */
export async function vouch(world, host, command) {
  if (world.actives.some((other) => other !== host && other.node)) return;
  const { doubts } = host.disk;
  const { isVouched } = doubts;
  doubts.isVouched = true;
  // A full disk fails the command after it has taken effect.
  if ((await host.send(command))?.result !== 0 && !host.disk.isFull) doubts.isVouched = isVouched;
}
