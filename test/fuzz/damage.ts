/** Random input rarely gets past a parser's first check. These begin with good input and spoil it a little. */
import fc from 'fast-check';

const NUMBERS = [0, 1, 2, 3, -1, 0.5, 64, 128, 129, 256, 65_536, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1, 1e300];
const WORDS = [
  ...['', ' ', '*', '__proto__', 'constructor', 'toString', '\0', 'é', '€', '<b>', 'x'.repeat(300), 'ab:'.repeat(300)],
  ...['0.0.0.0', '255.255.255.255', '192.0.2.51', '192.0.2.0/31', '0.0.0.0/0', '192.0.2.9 - 192.0.2.1'],
  ...['::', '::/0', '::ffff:192.0.2.51', 'fe80::1%eth0', '2001:db8:1::101', '2001:db8:1::/128', '02:00:5e:10:00:0a'],
];
const MARKS = [...'"\'\\,;:.-=#/*{}[]<>&? \t\r\n\0\xff', '/*', '//', '&#x', '<?include "', '"?>'];

/** As deep as a command's argument may be, and too deep once it is wrapped for the partner. */
const DEEP = JSON.parse(`${'{"a":'.repeat(59)}1${'}'.repeat(59)}`);

const place = fc.noBias(fc.nat());

export const oddValue = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...NUMBERS) },
  { weight: 4, arbitrary: fc.constantFrom(...WORDS) },
  fc.constantFrom(undefined, null, true, false, [], {}, [[]], [{}], { toString: 1 }, DEEP),
  fc.jsonValue({ maxDepth: 2 }),
);

const pathsIn = (value, path = []) =>
  typeof value === 'object' && value !== null
    ? Object.keys(value).flatMap((key) => [[...path, key], ...pathsIn(value[key], [...path, key])])
    : [];

function withValueAt(value, [key, ...rest], replacement) {
  if (key === undefined) return replacement;
  const inner = withValueAt(value[key], rest, replacement);
  return Array.isArray(value) ? value.with(Number(key), inner) : { ...value, [key]: inner };
}

/** JSON with up to two of its values replaced, or removed. */
export const damagedJson = (good) =>
  fc.tuple(good, fc.array(fc.tuple(place, oddValue), { maxLength: 2 })).map(([value, changes]) =>
    changes.reduce((changed, [at, replacement]) => {
      const paths = pathsIn(changed);
      return paths.length === 0 ? changed : withValueAt(changed, paths[at % paths.length], replacement);
    }, value),
  );

/** Every way to replace one value by an odd one of the same type. */
export function everyDamage(value) {
  const oddities = { number: NUMBERS, string: WORDS, object: [DEEP] };
  return pathsIn(value).flatMap((path) => {
    const original = path.reduce((parent, key) => parent[key], value);
    return (oddities[typeof original] ?? []).map((odd) => withValueAt(value, path, odd));
  });
}

const typed = fc.oneof(
  fc.constantFrom(...MARKS),
  fc.constantFrom(...WORDS, ...NUMBERS.map(String)),
  fc.string({ maxLength: 3 }),
  // A long run of one mark is what makes a careless regular expression hang.
  fc.constantFrom(...MARKS, '0', 'a:').map((mark) => mark.repeat(1000)),
);

/** Text in which up to three words or marks are replaced, or have something put before them. */
export const damagedText = (good) =>
  fc.tuple(good, fc.array(fc.tuple(place, fc.nat(2), typed), { maxLength: 3 })).map(([text, slips]) => {
    const tokens = text.match(/[\w.:]+|./gs) ?? [];
    for (const [at, cut, word] of slips) tokens.splice(at % (tokens.length + 1), cut, word);
    return tokens.join('');
  });

/** Bytes of which up to three are changed, and which may be cut short. */
export const damagedBytes = (good) =>
  fc
    .tuple(good, fc.array(fc.tuple(place, fc.nat(255)), { maxLength: 3 }), fc.nat(9), place)
    .map(([original, changes, luck, cut]) => {
      const bytes = Buffer.from(original);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      return luck === 9 ? bytes.subarray(0, cut % bytes.length) : bytes;
    });

export const bytesUpTo = (maxLength, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((bytes) => Buffer.from(bytes));
