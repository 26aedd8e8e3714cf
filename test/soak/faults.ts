/**
 * What may befall the pair, by name: each begins a fault and gives the function that ends it. The process of
 * `survivor` is never killed, so that it lives long enough to show a leak.
 */
export function faultsOf(lab, survivor, other, random) {
  const either = () => random.oneOf([survivor, other]);
  const kill = async (victim) => {
    await victim.kill();
    return () => victim.start();
  };
  const freeze = (victim) => {
    victim.freeze();
    return () => victim.thaw();
  };
  const cutting = async (cut) => {
    await cut;
    return () => lab.heal();
  };
  const besideServer = {
    'power off': async () => {
      await other.powerOff();
      return () => other.start();
    },
    'kill -9 of Kea': () => kill(either().server),
    'freeze of Kea': () => freeze(either().server),
  };
  return {
    'kill -9': () => kill(other),
    freeze: () => freeze(either()),
    cut: () => cutting(lab.cut(survivor, other)),
    'one-way cut': () => cutting(random.chance(0.5) ? lab.cutOneWay(survivor, other) : lab.cutOneWay(other, survivor)),
    'kill -9 during a cut': async () => {
      await lab.cut(survivor, other);
      return async () => {
        await other.restart();
        await lab.heal();
      };
    },
    'kill -9 during a return': async () => {
      await other.kill();
      return async () => (await other.start()).restart();
    },
    unplug: async () => {
      const { host } = either();
      await host.unplug();
      return () => host.replug();
    },
    ...(other.server && besideServer),
  };
}
