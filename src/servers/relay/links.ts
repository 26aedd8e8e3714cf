/**
 * An outside server picks a subnet by the relay's address, and sees only ours. So we name the subnet ourselves, by an
 * address inside it, which the server takes as the client's link.
 */
import type { Reply } from '../../dhcp/exchange.js';
import { linkAddressOf, type Subnet, type SubnetTable } from '../../leases/subnets.js';

/** A server says nothing when a subnet does not admit the client. After this long the next subnet is tried. */
const NEXT_LINK_MS = 200;

/** The links to try, in order: those of `choices`, the subnets that name `link` as a relay, or just that of `wanted`. */
export function linksFor(
  link: string,
  wanted: string | undefined,
  subnets: SubnetTable,
  choices: readonly Subnet[] | undefined,
): string[] {
  if (!choices?.length) return [link];
  const home = wanted === undefined ? undefined : subnets.containing(wanted);
  const own = subnets.containing(link);
  return (home && choices.includes(home) ? [home] : choices).map((subnet) =>
    subnet === own ? link : linkAddressOf(subnet),
  );
}

/** `patienceMs` must count from when the server has the query, or a queue would pass for a refusal. */
export async function askOnLinks<Message>(
  links: readonly string[],
  ask: (link: string, patienceMs?: number) => Promise<Reply<Message> | undefined>,
): Promise<Reply<Message> | undefined> {
  for (const link of links.slice(0, -1)) {
    const reply = await ask(link, NEXT_LINK_MS);
    if (reply && reply.kind !== 'nak') return reply;
  }
  return ask(links.at(-1) as string);
}
