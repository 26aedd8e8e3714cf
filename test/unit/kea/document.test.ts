import { expect, test } from 'vitest';
import { loadSettings } from '../../../src/config/load.js';
import { Document } from '../../../src/kea/document.js';
import { fixture, refusal, SAVED_FORMS, written } from '../config/files.js';

const read = (text, others = {}) => new Document(written({ 'a.json': text, ...others }));

test('comments, extra commas and numbers read as in Kea', () => {
  const text =
    '# one\n{ // two\n "a": [1,, 010, .5, 5.,], /* "b": 1,\n */ "url": "http://x/#y", "t": true, "n": null,, }';
  expect(read(text).value).toEqual({ a: [1, 10, 0.5, 5], url: 'http://x/#y', t: true, n: null });
});

test('an include may be a fragment, and its values keep their own file and line', () => {
  const document = read('{ "a": [ <? include "sub/b.json" ?>, 3 ] }', {
    'sub/b.json': '\ufeff1,\r\n<?include "c.json"?>',
    'sub/c.json': '\n\n2',
  });
  expect(document.value).toEqual({ a: [1, 2, 3] });
  expect(document.placeOf(['a', 1])).toEqual({ file: expect.stringMatching(/sub\/c\.json$/), line: 3, key: 'a[1]' });
});

test('__proto__ is a key like any other', () => {
  expect(Object.keys(read('{ "__proto__": { "x": 1 } }').value)).toEqual(['__proto__']);
});

test.each([
  ['{\n"a": 1\n"b": 2 }', 'a.json:2: a comma is missing after a.'],
  ['{\n"a": [1,\n}', 'a.json:3: the "[" at line 2 needs its "]" first.'],
  ['{\n"a": {}\n', 'a.json:2: the "{" at line 1 needs its "}" first.'],
  ['{}\n}', 'a.json:2: the outermost bracket is closed'],
  ['{\n"a" 1 }', 'a.json:2: a colon is missing'],
  ['{ "a": }', 'a: a value is missing before "}"'],
  ['[, 1]', 'a value is missing before ","'],
  ['{\n"a": "x\n}', 'a.json:2: this text has no closing quote'],
  ['{\n/* x', 'a.json:2: this comment never ends'],
  ['{ \u201ca\u201d: 1 }', 'straight double quotes'],
  ['{ "a": True }', 'lower case'],
  ['{ "a": 192.0.2.1 }', 'need double quotes'],
  ['{ "a": 250ms }', 'numbers take no unit'],
  ['{ "a": "C:\\data" }', 'lone backslash'],
  ['// nothing\n', 'holds no settings'],
  ['['.repeat(100_000), 'nested more than 64 deep'],
  ['\n<?include "a.json"?>', 'a.json:2: includes go beyond 11 deep'],
  ['\n<?include "absent.json"?>', 'a.json:2: this include fails. Cannot read absent.json: there is no such file'],
  [Buffer.from('{\n"a": "B\xfcro" }', 'latin1'), 'a.json:2: this text is not UTF-8'],
  [Buffer.from('1f8b0800', 'hex'), 'it is compressed'],
])('syntax fault %#', (text, message) => {
  expect(refusal(() => read(text))).toContain(message);
});

test('a comment in a legacy code page does no harm', () => {
  expect(read(Buffer.from('# B\xfcro\n{}', 'latin1')).value).toEqual({});
});

test('a password without its quotes is not repeated', () => {
  expect(refusal(() => read('{ "password": hunter2 }'))).not.toContain('hunter');
});

test.each(Object.entries(SAVED_FORMS))('settings saved with %s read the same', (_, save) => {
  const text = fixture('settings/embedded.json');
  const clean = written({ 'clean.json': text, 'saved.json': save(text) });
  expect(loadSettings(clean.replace('clean.json', 'saved.json')).settings).toEqual(loadSettings(clean).settings);
});
