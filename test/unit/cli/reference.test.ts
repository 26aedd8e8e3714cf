/** After changing a command or a flag: npm run docs:commands */
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { CONNECTION_HEADING } from '../../../src/cli/connection.js';
import { buildProgram } from '../../../src/cli/program.js';
import { COUNTERS, GAUGES } from '../../../src/monitoring/metrics.js';
import { createPair } from '../node/support.js';

const GENERATED = '<!-- The rest is generated from the code by "npm run docs:commands". -->';

const code = (text) => `\`${text}\``;
const sentence = (text) =>
  text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1)).replace(/(?<=[^.])$/, '.');
const table = (headings, rows) =>
  [headings, headings.map(() => '---'), ...rows]
    .map((row) => `| ${row.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');

const isShared = (option) => option.helpGroupHeading === CONNECTION_HEADING;
const leavesOf = (command) => (command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command]);
const pathOf = (command) => (command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name());
const flagRow = (command) => (option) => [code(option.flags), sentence(command.createHelp().optionDescription(option))];

function sectionFor(command) {
  const words = command.registeredArguments.map((argument) => {
    const name = argument.name().toUpperCase() + (argument.variadic ? '...' : '');
    return [argument.required ? name : `[${name}]`, sentence(argument.description)];
  });
  const rows = [
    ...words.map(([name, meaning]) => [code(name), meaning]),
    ...command.options.filter((option) => !isShared(option) && !option.hidden).map(flagRow(command)),
  ];
  const remote = command.options.some(isShared) ? ' It talks to a running node.' : '';
  const parts = [
    `### ${[pathOf(command), ...words.map(([name]) => name)].join(' ')}`,
    sentence(command.description()) + remote,
  ];
  return [...parts, ...(rows.length > 0 ? [table(['Argument', 'Meaning'], rows)] : [])].join('\n\n');
}

function typeOf(schema) {
  if (schema.enum) return schema.enum.length > 6 ? 'text' : schema.enum.map(code).join(' or ');
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(' or ');
  const names = { string: 'text', integer: 'number', array: 'list', object: 'map' };
  return [schema.type ?? 'any']
    .flat()
    .map((type) => names[type] ?? type)
    .join(' or ');
}

function argumentsOf({ shape }) {
  const {
    properties = {},
    required = [],
    additionalProperties,
  } = z.toJSONSchema(shape, { io: 'input', unrepresentable: 'any' });
  const described = Object.entries(properties).map(([name, schema]) => {
    const usual = schema.default === undefined ? '' : `, default ${code(JSON.stringify(schema.default))}`;
    return `${required.includes(name) ? `**${code(name)}**` : code(name)} (${typeOf(schema)}${usual})`;
  });
  return [...described, ...(additionalProperties ? ['others as in Kea'] : [])].join(', ');
}

test('docs/commands.md has every command, flag and argument', async () => {
  const pair = await createPair();
  onTestFinished(() => pair.close());
  await pair.nodes[0].start();
  const controls = pair.nodes[0].running.commands.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  expect(new Set(controls.map(({ name }) => name)).size).toBe(controls.length);
  const commands = leavesOf(await buildProgram());
  const status = commands.find((command) => command.name() === 'status');
  const page = [
    readFileSync('docs/commands.md', 'utf8').split(GENERATED)[0] + GENERATED,
    '## The command line',
    'Every command that talks to a running node takes these flags:',
    table(['Flag', 'Meaning'], status.options.filter(isShared).map(flagRow(status))),
    ...commands.map(sectionFor),
    '## Control commands',
    'Arguments in bold are required. "Peer" marks the commands that the peer port takes too.',
    table(
      ['Command', 'Peer', 'Arguments', 'Meaning'],
      controls.map((each) => [code(each.name), each.forPeers ? 'yes' : '', argumentsOf(each), each.summary]),
    ),
  ];
  await expect(`${page.join('\n\n')}\n`, 'Run "npm run docs:commands"').toMatchFileSnapshot(
    '../../../docs/commands.md',
  );
});

test('each command is found when only its own module is loaded', async () => {
  const all = (await buildProgram()).commands.map((command) => command.name());
  for (const name of all) {
    const loaded = (await buildProgram(name)).commands.map((command) => command.name());
    expect([loaded.includes(name), loaded.length < all.length], name).toEqual([true, true]);
  }
});

test('docs/monitoring.md has every metric and finding', () => {
  const page = readFileSync('docs/monitoring.md', 'utf8');
  const text = readFileSync(new URL('../../../src/monitoring/judge.ts', import.meta.url), 'utf8');
  const names = [
    ...GAUGES.map(([name]) => `tandem_${name}`),
    ...Object.keys(COUNTERS).map((name) => `tandem_${name.replaceAll('-', '_')}_total`),
    ...[...text.matchAll(/\b(?:warning|cause|critical)\(\s*'([\w-]+)'/g)].map(([, name]) => name),
  ];
  expect(names).toContain('partner-unreachable');
  expect(names.filter((name) => !page.includes(code(name)))).toEqual([]);
});
