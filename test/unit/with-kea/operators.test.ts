import { expect, test } from 'vitest';
import { withScriptedPartner } from './scripted-partner.js';

test("maintenance is refused before a sync, as this node would give out Kea's leased addresses", async () => {
  const { partner, one, start, tell, sent } = withScriptedPartner({ ha: { pauses: { waiting: 'always' } } });
  partner.state = 'partner-down';
  await start('waiting');
  expect(await tell(one, 'ha-maintenance-start')).toMatchObject({
    result: 1,
    text: expect.stringMatching(/not synced/),
  });
  expect([one.state, sent('ha-maintenance-notify')]).toEqual(['waiting', []]);
});

test('ha-partner-down leads out of terminated for good', async () => {
  const { partner, one, start, tell, wait, reaches } = withScriptedPartner({ roles: ['standby', 'primary'] });
  await start();
  partner.state = 'terminated';
  await reaches('terminated');
  partner.answers['ha-heartbeat'] = null;
  await wait(20_000);
  expect((await tell(one, 'ha-partner-down')).result).toBe(0);
  await wait(60_000);
  expect([one.state, one.scopes]).toEqual(['partner-down', ['server2']]);
});
