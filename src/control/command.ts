import { z } from 'zod';
import type { Family } from '../dhcp/address.js';
import type { Partner } from '../ha/partner.js';
import type { Relationship } from '../ha/relationship.js';
import type { Service } from '../ha/service.js';
import { type Answer, Result } from '../kea/answer.js';
import { UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { readShape } from '../runtime/shape.js';
import { type ConfigStatus, NOT_COMPARED, type SharedConfig } from './config-status.js';

/** A running node, as commands see it. */
export interface Node {
  services: Service[];
  commands: readonly Command[];
  runtime: Runtime;
  version: string;
  startedAtMs: number;
  reloadedAtMs?: number;
  pairConfigs?: ReadonlyMap<Relationship, SharedConfig>;
}

/** Who is calling. */
export interface Caller {
  listener: 'peer' | 'control';
  /** It has shown a password or a certificate, not only an address. */
  isAuthenticated: boolean;
  /** On a peer listener: the `this-server-name` of each relationship that lets this caller in. */
  relationships?: readonly string[] | undefined;
  /** Only Kea's restricted list and Tandem's peer commands are allowed. */
  isRestricted: boolean;
}

export interface Call {
  node: Node;
  service: Service;
  caller: Caller;
}

export interface Command {
  name: string;
  /** One sentence for the reference. */
  summary: string;
  /** Allowed on a restricted peer listener. */
  forPeers: boolean;
  /** Set for a command that exists in one family only. */
  family?: Family | undefined;
  shape: z.ZodType;
  run(args: unknown, call: Call): Answer | Promise<Answer>;
}

/** `run` may throw `UserError`, which becomes result 1. */
export function command<Shape extends z.ZodType>(
  definition: Pick<Command, 'name' | 'summary' | 'family'> & {
    forPeers?: boolean;
    shape: Shape;
    run(args: z.output<Shape>, call: Call): Answer | Promise<Answer>;
  },
): Command {
  const { name, shape, run, forPeers = false } = definition;
  return {
    ...definition,
    forPeers,
    run: (args, call) => run(readShape(shape, args, `the arguments of ${name}`), call),
  };
}

export const noArguments = z.object({});
export const inRelationship = z.object({ 'server-name': z.string().optional() });

export const done = (text: string, args?: unknown): Answer => ({ result: Result.ok, text, arguments: args });

/** The relationships that this caller may see and change. */
export const relationshipsOf = ({ service, caller }: Call): Relationship[] =>
  service.relationships.filter(({ name }) => caller.relationships?.includes(name) ?? true);

/** The relationship that has a peer of this name, or the first. */
export function relationshipOf(call: Call, args: { 'server-name'?: string | undefined }): Relationship {
  const wanted = args['server-name'];
  const relationships = relationshipsOf(call);
  const namesIn = ({ settings }: Relationship): string[] => settings.peers.map(({ name }) => name);
  const found = relationships.find((each) => wanted === undefined || namesIn(each).includes(wanted));
  if (found) return found;
  const known = relationships.flatMap(namesIn).join(', ');
  throw new UserError(`No peer is called ${JSON.stringify(wanted)}. Give 'server-name' one of: ${known}.`);
}

/** For a peer command that only the partner may give. */
export function partnerNamed({ partner }: Relationship, name: string): Partner {
  if (partner?.parts.peer.name === name) return partner;
  throw new UserError(`${JSON.stringify(name)} is not this server's partner.`);
}

export const configStatusOf = (node: Node, relationship: Relationship): ConfigStatus =>
  node.pairConfigs?.get(relationship)?.status ?? NOT_COMPARED;
