import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { Kea, STEADY_TIMERS, startCrowd, subnet4, subnet6, untilNormal } from './harness/index.js';
import { script } from './pair-config/script.js';
import { configHooks, createTrustingPair, keaConfig, startAll, untilConfig } from './pair-config/support.js';

/** Sends the commands to these servers in turn. */
async function play(servers, family) {
  for (const [index, [command, args, result, given]] of script(family).entries()) {
    const answer = await servers[index % servers.length].send(command, args);
    const step = `${command} ${JSON.stringify(args)}: ${answer.text}`;
    expect.soft(answer, step).toMatchObject({ result, ...(given && { arguments: given }) });
    expect.soft(JSON.stringify(answer), step).not.toContain('tandem-change');
  }
}

test.concurrent.for([4, 6])('every DHCPv%i command answers as Kea does, on either node', async (family, { lab }) => {
  const pair = await createTrustingPair(lab, { kind: 'kea', family, ha: STEADY_TIMERS });
  const threads = { 'enable-multi-threading': true, 'thread-pool-size': 2 };
  for (const { server } of pair) server.config['multi-threading'] = threads;
  await startAll(pair);
  await play(pair, family);
  await untilConfig(pair, { state: 'in-sync', unapplied: [] });

  // A check that ends in a refusal must not cost Kea its threads.
  expect(await pair[0].send('class-add', { 'client-classes': [{ name: 'x', test: '(' }] })).toMatchObject({
    result: 1,
  });
  expect(await pair[0].server.command('status-get')).toMatchObject({ 'multi-threading-enabled': true });

  // The same configuration comes back, in one step, over the file of a Kea that restarts.
  const before = await keaConfig(pair[1]);
  await pair[1].server.restart();
  await pair[1].reaches(({ healthy }) => healthy);
  await expect.poll(() => keaConfig(pair[1]), { timeout: 30_000 }).toEqual(before);
  await untilNormal(pair);

  const mac = '02:00:00:00:77:06';
  const address = family === 4 ? '10.0.9.6' : '2001:db8:1::9:6';
  const identity =
    family === 4
      ? { 'hw-address': mac, 'ip-address': address }
      : { duid: `00:03:00:01:${mac}`, 'ip-addresses': [address] };
  await pair[0].command('reservation-add', { reservation: { 'subnet-id': 1, ...identity } });
  // The hook of kea-dhcp6 would take this one.
  const rival = { 'subnet-id': 1, ...identity, [family === 4 ? 'hw-address' : 'duid']: '00:03:00:01:02:03' };
  expect(await pair[1].send('reservation-add', { reservation: rival })).toMatchObject({ result: 1 });
  const crowd = await startCrowd(lab, pair, { family });
  await pair[0].stop();
  expect(await crowd.join([{ mac }])).toMatchObject([{ address }]);
});

// Only the Kea that has the hooks can show that the script expects the right answers.
for (const family of configHooks().length > 0 ? [4, 6] : []) {
  test(`the script is what Kea's own DHCPv${family} hooks answer`, async ({ lab }) => {
    const config = family === 4 ? { subnet4: [subnet4()] } : { subnet6: [subnet6()] };
    await play([await new Kea(await lab.host('kea'), { family, hooks: configHooks(), config }).start()], family);
  });
}
