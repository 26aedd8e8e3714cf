/** Commands that Tandem does not know go to the local Kea, as a Control Agent would pass them. */

import { type Answer, Result } from '../../kea/answer.js';
import type { Call } from '../command.js';
import type { LocalKea } from '../config-status.js';

/** Any other lease command may write, and Kea's table would then part from the pair's. */
const HARMLESS_LEASE_COMMAND = /^lease[46]-(?:get|resend-ddns$|write$)/;
const CHANGES_ONE_SERVER =
  /^(?:config-set$|(?:subnet[46]|network[46]|class|reservation)-(?!get|list|select-test|test))/;

const objectionTo = (name: string): string | undefined =>
  /^lease[46]-/.test(name) && !HARMLESS_LEASE_COMMAND.test(name)
    ? `'${name.slice(0, 80)}' is not passed to Kea: it would change leases behind the pair's back, so that an ` +
      `address could be given twice. Use ${name.slice(0, 6)}-add, -update or -del, which reach both servers.`
    : undefined;

/** Kea's answers can contain its passwords, so the peer port never gets them. */
function keaOf({ node, service, caller }: Call): LocalKea | undefined {
  const [relationship] = service.relationships;
  return relationship && caller.listener === 'control' ? node.pairConfigs?.get(relationship)?.local.kea : undefined;
}

export async function passedCommands(call: Call): Promise<string[]> {
  // A Kea that hangs must not delay the list of Tandem's own.
  const kea = call.service.server.health.healthy ? keaOf(call) : undefined;
  const names = (await kea?.names().catch(() => [])) ?? [];
  return names.filter((name) => objectionTo(name) === undefined);
}

/** Undefined if there is no Kea to pass it to. */
export async function passThrough(name: string, args: unknown, call: Call): Promise<Answer | undefined> {
  const kea = keaOf(call);
  if (!kea) return undefined;
  const objection = objectionTo(name);
  if (objection) return { result: Result.unknownCommand, text: objection };
  if (!CHANGES_ONE_SERVER.test(name)) return kea.send(name, args);
  const answer = await kea.change(name, args);
  if (answer.result !== Result.ok) return answer;
  return {
    ...answer,
    text: `${answer.text ?? 'Done.'} (On this server only: the partner was not changed. See tandem diff.)`,
  };
}
