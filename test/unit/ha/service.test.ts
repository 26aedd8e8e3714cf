import { expect, test } from 'vitest';
import { Service } from '../../../src/ha/service.js';
import { hasLogged, story } from '../../simulation/story.js';

const hubBeside = (type, sending) => () =>
  new Service({
    server: { type },
    relationships: sending.map((sendLeaseUpdates) => ({ settings: { sendLeaseUpdates } })),
  });

test('a hub that could not work is refused at start', () => {
  expect(hubBeside('dnsmasq', [true, true])).toThrow(/Put Kea or the embedded server behind a hub/);
  expect(hubBeside('kea', [true, false])).toThrow(/Set "send-lease-updates" alike in every relationship/);
});

test('an embedded server without lease updates is warned of', async () => {
  const { one, until } = story({ ha: { sendLeaseUpdates: false, syncLeases: false } });
  one.start();
  await until(() => hasLogged(one, /only Kea can share a lease database/));
  expect(one.service.sharesDatabase).toBe(false);
});

test("once a database is no longer shared, the server's leases are taken in again", async () => {
  const { one, until, arrive, served } = story({ hasOutsideServer: true });
  const restartWith = async (sendLeaseUpdates) => {
    one.crash();
    Object.assign(one.settings, { sendLeaseUpdates });
    one.start();
    await until(() => one.state === 'partner-down');
  };
  await restartWith(true);
  await restartWith(false);
  await served(arrive(1, [one]));
  expect(one.disk.bindings.size).toBe(0);
  await restartWith(true);
  await until(() => one.disk.bindings.size === 1);
});
