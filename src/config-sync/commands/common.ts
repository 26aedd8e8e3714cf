/** What the pair-wide commands share: who may give them, and how they reach the right configuration. */
import { z } from 'zod';
import { type Call, type Command, inRelationship, relationshipOf } from '../../control/command.js';
import { type Answer, Refused, Result } from '../../kea/answer.js';
import { type Json, mapOf, without } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { readShape } from '../../runtime/shape.js';
import { type ConfigTree, subnetOf, unmarked } from '../config-tree.js';
import type { Plan } from '../coordinator.js';
import { lay } from '../overlay.js';
import { PairConfig } from '../pair-config.js';
import { unlessInConflict } from '../settle.js';

export type InRelationship = z.output<typeof inRelationship>;

export const subnetId = z.int().min(1).max(0xfffffffe);
/** Any item: the servers check the rest of it. */
export const itemShape = z.looseObject({ 'user-context': z.record(z.string(), z.unknown()).optional() });
export const exactlyOne = <Shape extends z.ZodType>(shape: Shape) => z.tuple([shape], 'expected a list of exactly one');

export const notFound = (text: string, args?: unknown): Answer => ({ result: Result.empty, text, arguments: args });

/** Result 3 if the list is empty, as in Kea. */
export const listAnswer = (key: string, list: unknown[], text: string): Answer => ({
  result: list.length > 0 ? Result.ok : Result.empty,
  text,
  arguments: { [key]: list },
});

export function pairConfigOf(call: Call, args: InRelationship = {}): PairConfig {
  const config = call.node.pairConfigs?.get(relationshipOf(call, args));
  if (!(config instanceof PairConfig))
    throw new Refused('This node keeps no pair-wide configuration.', Result.unknownCommand);
  return config;
}

/** An address is easy to forge, so it is not enough for reading or changing configuration. */
export const isTrusted = ({ caller }: Call): boolean => caller.listener === 'control' || caller.isAuthenticated;

export function requireTrust(call: Call): void {
  if (isTrusted(call)) return;
  throw new UserError(
    'The peer port carries configuration only with credentials or mutual TLS. Set basic-auth-user and ' +
      'basic-auth-password in peers, or send the command to the control port.',
  );
}

export function trustedConfigOf(call: Call, args?: InRelationship): PairConfig {
  requireTrust(call);
  return pairConfigOf(call, args);
}

function requireAble(call: Call, name: string): PairConfig {
  const config = trustedConfigOf(call);
  const objection = config.local.target.objection(name);
  if (objection) throw new Refused(objection, Result.unknownCommand);
  return config;
}

/** The answer of Kea's own hook, if it has this command. */
export async function askHook(call: Call, name: string, args: Json): Promise<Answer | undefined> {
  const { kea } = pairConfigOf(call).local;
  if (!(await kea?.names())?.includes(name)) return undefined;
  return kea?.send(name, Object.keys(args).length > 0 ? args : undefined);
}

/** A hub has a partner for each spoke: the subnets that a change touches say which one it is for. */
async function configInHub(call: Call, plan: (tree: ConfigTree) => Plan): Promise<PairConfig> {
  const configs = call.service.relationships.map(({ name }) => pairConfigOf(call, { 'server-name': name }));
  const before = await pairConfigOf(call).local.read();
  const { edits } = plan(before);
  if (!edits) return pairConfigOf(call);
  const after = lay(
    before,
    edits.map((edit) => ({ ...edit, change: '0.0' })),
  );
  const prefixes = edits.flatMap((edit) => subnetOf(edit) ?? []);
  const [owner, ...others] = configs.filter(({ replica }) =>
    prefixes.some((prefix) => [before, after].some((tree) => replica.hasSubnet(tree, prefix))),
  );
  if (owner && others.length === 0) return owner;
  throw new UserError("This server has several partners. Add 'server-name' to name the one that shares the change.");
}

interface Definition<Shape extends z.ZodType, Gives> {
  name: string;
  summary: string;
  shape: Shape;
  run(args: z.output<Shape>, tree: ConfigTree): Gives;
}

/** A command that is answered from this server's running configuration. */
export function reading<Shape extends z.ZodType>(definition: Definition<Shape, Answer>): Command {
  const { name, shape, run } = definition;
  return {
    ...definition,
    forPeers: false,
    async run(given, call) {
      const { local } = requireAble(call, name);
      const args = readShape(shape, given, `the arguments of ${name}`);
      const answer = (await askHook(call, name, mapOf(given))) ?? run(args, await local.read());
      return { ...answer, arguments: unmarked(answer.arguments) };
    },
  };
}

/** A command that changes both servers. `run` may be called more than once, and must change nothing itself. */
export function changing<Shape extends z.ZodType>(definition: Definition<Shape, Plan>): Command {
  const { name, shape, run } = definition;
  return {
    ...definition,
    forPeers: false,
    async run(given, call) {
      requireAble(call, name);
      const where = readShape(inRelationship, given, `the arguments of ${name}`);
      const args = readShape(shape, unmarked(without(mapOf(given), 'server-name')), `the arguments of ${name}`);
      const plan = (tree: ConfigTree): Plan => run(args, tree);
      const isOpen = call.service.relationships.length > 1 && where['server-name'] === undefined;
      const config = isOpen ? await configInHub(call, plan) : pairConfigOf(call, where);
      const answer = await config.change(unlessInConflict(plan));
      if (answer.result === Result.ok)
        call.node.runtime.log.info({ command: name, answer: answer.text }, 'The configuration was changed.');
      return answer;
    },
  };
}
