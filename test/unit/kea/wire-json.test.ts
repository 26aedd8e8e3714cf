import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromWireJson, JsonNesting, MAX_JSON_DEPTH, toWireJson } from '../../../src/kea/wire-json.js';
import { UserError } from '../../../src/runtime/errors.js';

const read = (text) => fromWireJson(Buffer.from(text));

test('bytes from 0x7f up are written as one escape each', () => {
  expect(toWireJson({ name: 'caf\xc3\xa9\x7f' })).toBe('{"name":"caf\\u00c3\\u00a9\\u007f"}');
});

test('text goes out as its UTF-8, and leaves the byte strings beside it alone', () => {
  expect(toWireJson(['é€', '\xe9', '\ud800', '\\ud'])).toBe(
    '["\\u00c3\\u00a9\\u00e2\\u0082\\u00ac","\\u00e9","\\u00ef\\u00bf\\u00bd","\\\\ud"]',
  );
});

test('raw UTF-8, byte escapes and wide escapes all read as bytes', () => {
  expect(read('["€", "\\u00e2\\u0082\\u00ac", "\\u20ac"]')).toEqual(new Array(3).fill('\xe2\x82\xac'));
});

test('any bytes come back unchanged', () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      const text = Buffer.from(bytes).toString('latin1');
      expect(read(toWireJson([text]))).toEqual([text]);
    }),
  );
});

test('nesting is limited, and brackets in strings do not count', () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  expect(read(nested(MAX_JSON_DEPTH))).toHaveLength(1);
  expect(() => read(nested(MAX_JSON_DEPTH + 1))).toThrow(/nests more than 64/);
  expect(read(`"\\"${'['.repeat(100)}"`)).toHaveLength(101);
});

test.each(['', '{', '{"a":1}x'])('%j is refused', (text) => {
  expect(() => read(text)).toThrow(UserError);
});

test('the end of a value is found wherever it is cut', () => {
  const body = Buffer.from(' {"a":"}\\"\\\\","b":[{}]}');
  for (let cut = 0; cut < body.length; cut++) {
    const nesting = new JsonNesting().feed(body.subarray(0, cut));
    expect([nesting.closed, nesting.feed(body.subarray(cut)).closed]).toEqual([false, true]);
  }
});
