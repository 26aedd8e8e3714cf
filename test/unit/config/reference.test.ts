import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { loadSettings } from '../../../src/config/load.js';
import { fileSchema } from '../../../src/config/schema.js';
import { BLOCK_KEYS } from '../../../src/config/schema-parts.js';
import { written } from './files.js';

const page = readFileSync(new URL('../../../docs/settings.md', import.meta.url), 'utf8');

/** The rows of each section's table, by its heading in lower case. */
const tables = new Map(
  page
    .split(/^#+ /m)
    .map((section) => [
      section.split('\n')[0].toLowerCase(),
      [...section.matchAll(/^\| (`.*?) \|(.*?)\|/gm)].flatMap(([, keys, fallback]) =>
        keys.split(', ').map((key) => ({ key: key.replaceAll('`', ''), fallback: fallback.trim() })),
      ),
    ]),
);

/** The sections that describe a block, where that is not just the one of its name. */
const SECTIONS = {
  'the embedded server': ['the embedded server', 'inherited keys'],
  'a shared network': ['a shared network', 'inherited keys', 'link keys'],
  subnet4: ['subnet4 and subnet6', 'inherited keys', 'link keys'],
  subnet6: ['subnet4 and subnet6', 'inherited keys', 'link keys'],
  'a DHCPv4 reservation': ['a reservation'],
  'a DHCPv6 reservation': ['a reservation'],
};

const sectionsOf = (block) => SECTIONS[block] ?? [block.toLowerCase()];
const rowsOf = (block) => sectionsOf(block).flatMap((name) => tables.get(name) ?? []);
const blocks = [...BLOCK_KEYS].filter(([block]) => block !== 'the file');

test.each(blocks)('the reference lists every key of %s', (block, keys) => {
  expect(rowsOf(block).map(({ key }) => key)).toEqual(expect.arrayContaining(keys));
});

test('the reference lists no key that the schema lacks', () => {
  for (const [section, rows] of tables) {
    const known = blocks.filter(([block]) => sectionsOf(block).includes(section)).flatMap(([, keys]) => keys);
    expect(known, section).toEqual(expect.arrayContaining(rows.map(({ key }) => key)));
  }
});

test("the reference gives the schema's defaults", () => {
  const compared = [];
  const override = ({ jsonSchema: { properties = {} } }) => {
    const keys = Object.keys(properties).filter((key) => key !== 'comment' && key !== 'user-context');
    const [block] = blocks.find(([name, own]) => name !== 'ports' && own.join() === keys.join()) ?? [];
    for (const key of block ? keys : []) {
      const fallback = properties[key].default;
      if (fallback === undefined || fallback === '' || typeof fallback === 'object') continue;
      expect(rowsOf(block).find((row) => row.key === key).fallback, key).toBe(`\`${fallback}\``);
      compared.push(key);
    }
  };
  z.toJSONSchema(fileSchema, { io: 'input', override });
  expect(compared).toEqual(expect.arrayContaining(['log-level', 'sync-timeout', 'reply-port', 'always-send']));
});

test('its example loads without a warning', () => {
  const [, example] = /```jsonc\n(.*?)```/s.exec(page);
  expect(loadSettings(written({ 't.json': example })).warnings).toEqual([]);
});
