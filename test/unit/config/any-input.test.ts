import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadSettings } from '../../../src/config/load.js';
import { Document } from '../../../src/kea/document.js';
import { UserError } from '../../../src/runtime/errors.js';
import { fixturePath, written } from './files.js';

const pathsIn = (value, path = []) =>
  typeof value === 'object'
    ? Object.keys(value).flatMap((key) => [[...path, key], ...pathsIn(value[key], [...path, key])])
    : [];

function expectLoadedOrExplained(file, text) {
  writeFileSync(file, text);
  try {
    expect(loadSettings(file).settings.relationships).toHaveLength(1);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    expect(error.message).toMatch(/t\.json(:\d+)?: /);
  }
}

test('any value in any place is either accepted or explained', () => {
  const file = written({ 't.json': '' });
  const { value } = new Document(fixturePath('settings/embedded.json'));
  for (const path of pathsIn(value)) {
    for (const replacement of [undefined, null, '', 'x', '::/1', '10.0.0.1', -1, true, [], {}, [[]], [{}]]) {
      const changed = structuredClone(value);
      path.slice(0, -1).reduce((parent, key) => parent[key], changed)[path.at(-1)] = replacement;
      expectLoadedOrExplained(file, JSON.stringify(changed));
    }
  }
});
