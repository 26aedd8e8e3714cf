import { z } from 'zod';
import { type Command, done, noArguments } from '../../control/command.js';
import { membersIn } from '../../kea/config.js';
import type { Json } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import type { ConfigTree } from '../config-tree.js';
import { changing, exactlyOne, itemShape, listAnswer, notFound, reading } from './common.js';

const oneClass = z.strictObject({ 'client-classes': exactlyOne(itemShape.extend({ name: z.string().min(1) })) });
const byName = z.strictObject({ name: z.string() });

const find = (tree: ConfigTree, name: string): Json | undefined => tree.get({ kind: 'class', name })?.value;
const missing = (name: string) => notFound(`Class '${name}' not found`);

const lifetimeKeys = (kind: string): string[] => ['', 'min-', 'max-'].map((end) => `${end}${kind}-lifetime`);
const COMMON_KEYS = [
  ...['name', 'test', 'template-test', 'option-data', 'user-context', 'comment', 'only-in-additional-list'],
  ...['only-if-required', ...lifetimeKeys('valid')],
];
const KEYS = {
  4: [...COMMON_KEYS, 'option-def', 'next-server', 'server-hostname', 'boot-file-name', 'offer-lifetime'],
  6: [...COMMON_KEYS, ...lifetimeKeys('preferred')],
};

/** Kea's hook refuses a misspelt key, but kea-dhcp6's config-test lets it pass. */
function requireKnownKeys({ family }: ConfigTree, definition: Json): void {
  const unknown = Object.keys(definition).find((key) => !KEYS[family].includes(key));
  if (unknown) throw new UserError(`A class has no key '${unknown}'. Its keys are ${KEYS[family].join(', ')}.`);
}

/** Such a class is tested at a later step, after the host has been looked up. */
function dependsOnKnown(tree: ConfigTree, definition: Json): boolean {
  const late = new Set(['KNOWN', 'UNKNOWN']);
  const isLate = ({ test = '' }: Json): boolean =>
    /\b(?:un)?known\b/.test(String(test).replace(/'[^']*'/g, '')) ||
    membersIn(String(test)).some((name) => late.has(name));
  for (const { name, value } of tree.all('class')) if (isLate(value)) late.add(name);
  return isLate(definition);
}

export const classCommands: Command[] = [
  changing({
    name: 'class-add',
    summary: 'Adds a client class, last in order, on both servers.',
    shape: oneClass,
    run({ 'client-classes': [value] }, tree) {
      const { name } = value;
      requireKnownKeys(tree, value);
      if (find(tree, name)) throw new UserError(`Class '${name}' exists already. Use class-update to change it.`);
      return { edits: [{ kind: 'class', name, value }], answer: done(`Class '${name}' added`) };
    },
  }),
  changing({
    name: 'class-update',
    summary: 'Replaces a client class, in its place, on both servers.',
    shape: oneClass,
    run({ 'client-classes': [value] }, tree) {
      const { name } = value;
      requireKnownKeys(tree, value);
      const before = find(tree, name);
      if (!before) return { answer: missing(name) };
      if (dependsOnKnown(tree, before) !== dependsOnKnown(tree, value)) {
        throw new UserError(`Class '${name}' would gain or lose its dependency on KNOWN. Delete it and add it again.`);
      }
      return { edits: [{ kind: 'class', name, value }], answer: done(`Class '${name}' updated`) };
    },
  }),
  changing({
    name: 'class-del',
    summary: 'Deletes a client class on both servers.',
    shape: byName,
    run: ({ name }, tree) =>
      find(tree, name)
        ? { edits: [{ kind: 'class', name, value: null }], answer: done(`Class '${name}' deleted`) }
        : { answer: missing(name) },
  }),
  reading({
    name: 'class-list',
    summary: 'The names of the client classes, in order.',
    shape: noArguments,
    run(_, tree) {
      const classes = tree.all('class').map(({ name }) => ({ name }));
      return listAnswer('client-classes', classes, `${counted(classes.length, 'class', 'classes')} found`);
    },
  }),
  reading({
    name: 'class-get',
    summary: 'One client class.',
    shape: byName,
    run({ name }, tree) {
      const value = find(tree, name);
      return value ? done(`Class '${name}' definition returned`, { 'client-classes': [value] }) : missing(name);
    },
  }),
];
