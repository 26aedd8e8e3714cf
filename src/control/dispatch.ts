import { z } from 'zod';
import type { Service } from '../ha/service.js';
import { type Answer, Refused, Result } from '../kea/answer.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { readShape } from '../runtime/shape.js';
import type { Call, Caller, Command, Node } from './command.js';
import { passThrough } from './commands/pass-through.js';

const envelopeShape = z.strictObject({
  command: z.string(),
  arguments: z.unknown().optional(),
  service: z.array(z.string()).max(4).optional(),
  'remote-address': z.string().optional(),
});

/** The caller may not give this command here. Kea answers that with HTTP 403. */
export class Forbidden extends Error {}

function failure(node: Node, error: unknown): Answer {
  node.runtime.counters.add('commands-refused');
  if (!(error instanceof UserError)) node.runtime.log.error({ err: error }, 'A command failed.');
  return { result: error instanceof Refused ? error.result : Result.error, text: messageOf(error) };
}

function serviceNamed(node: Node, name: string | undefined, command: Command | undefined): Service {
  const isWanted = ({ family }: Service): boolean =>
    name === undefined ? family === (command?.family ?? family) : name === `dhcp${family}`;
  const service = node.services.find(isWanted) ?? (name === undefined ? node.services[0] : undefined);
  if (service) return service;
  const known = node.services.map(({ family }) => `dhcp${family}`).join(' or ');
  throw new UserError(`This node has no service ${JSON.stringify(name)}. Give ${known}, or leave 'service' out.`);
}

async function run(name: string, command: Command | undefined, args: unknown, call: Call): Promise<Answer> {
  if (command && (command.family ?? call.service.family) === call.service.family) {
    return command.run(args === undefined ? {} : args, call);
  }
  const passed = command ? undefined : await passThrough(name, args, call);
  if (passed) return passed;
  call.node.runtime.counters.add('commands-refused');
  return { result: Result.unknownCommand, text: `'${name.slice(0, 80)}' command not supported. See list-commands.` };
}

/** Carries out a request in Kea's envelope: one answer for each service that it names. Throws only `Forbidden`. */
export async function dispatch(node: Node, caller: Caller, request: unknown): Promise<Answer[]> {
  let envelope: z.output<typeof envelopeShape>;
  try {
    envelope = readShape(envelopeShape, request, 'the request');
  } catch (error) {
    return [failure(node, error)];
  }
  const command = node.commands.find(({ name }) => name === envelope.command);
  if (caller.isRestricted && !command?.forPeers) {
    throw new Forbidden('This command is not allowed on the peer port. Send it to the control port.');
  }
  const answers: Answer[] = [];
  for (const name of envelope.service?.length ? envelope.service : [undefined]) {
    try {
      const call = { node, caller, service: serviceNamed(node, name, command) };
      answers.push(await run(envelope.command, command, envelope.arguments, call));
    } catch (error) {
      answers.push(failure(node, error));
    }
  }
  return answers;
}
