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
  const { one, until, wait } = story({ hasOutsideServer: true });
  const restartWith = async (sendLeaseUpdates) => {
    one.crash();
    Object.assign(one.settings, { sendLeaseUpdates });
    one.start();
    await until(() => one.state === 'partner-down');
  };
  const adoptions = () => one.logged.filter(({ sentence }) => /^Adopted/.test(sentence)).length;
  const seen = [];
  for (const sendLeaseUpdates of [true, true, false, true]) {
    await restartWith(sendLeaseUpdates);
    await wait(100);
    seen.push(adoptions());
  }
  expect(seen).toEqual([1, 1, 1, 2]);
});
