import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { MAX_HISTORY_ENTRIES } from '../../../src/control/limits.js';
import { History } from '../../../src/monitoring/history.js';
import { stillRuntime } from '../node/support.js';

const folder = mkdtempSync(join(tmpdir(), 'tandem-history-'));
afterAll(() => rmSync(folder, { recursive: true }));

const entry = (reason) => ({
  time: '2026-01-31T12:00:00.000Z',
  service: 'dhcp4',
  'server-name': 'a',
  kind: 'note',
  from: 'ready',
  to: 'ready',
  reason,
});

async function addTo(name, text, count = 1) {
  const [file, { log, logged }] = [join(folder, name), stillRuntime()];
  if (text !== undefined) writeFileSync(file, text);
  const history = new History(file, log);
  for (let number = 0; number < count; number++) history.add(entry(`${number}`));
  await history.flush();
  return { file, logged, history, reopened: new History(file, stillRuntime().log).entries };
}

test('format 1 is read, and only the latest entries are kept', async () => {
  const stored = JSON.stringify({ format: 1, entries: [entry('old')] });
  expect((await addTo('short', stored)).reopened).toEqual([entry('old'), entry('0')]);
  const { reopened } = await addTo('long', stored, MAX_HISTORY_ENTRIES + 1);
  expect([reopened.length, reopened[0].reason]).toEqual([MAX_HISTORY_ENTRIES, '1']);
});

test.for(['', '{"format":1,"entr', JSON.stringify({ format: 1, entries: [{ ...entry(''), time: 'noon' }] })])(
  'a damaged file is set aside: %s',
  async (text) => {
    const { file, logged, reopened } = await addTo('damaged', text);
    expect([readFileSync(`${file}.damaged`, 'utf8'), reopened]).toEqual([text, [entry('0')]]);
    expect(logged).toEqual([expect.stringContaining('is damaged')]);
  },
);

test("a newer Tandem's file is left alone", async () => {
  const { file, history } = await addTo('newer', '{"format":2}');
  expect([readFileSync(file, 'utf8'), history.entries]).toEqual(['{"format":2}', [entry('0')]]);
});

test('a file that cannot be written costs a warning', async () => {
  const { logged, history } = await addTo('missing/history.json', undefined, 3);
  expect([logged, history.entries.length]).toEqual([[expect.stringContaining('cannot be written')], 3]);
});
