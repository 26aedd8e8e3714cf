import { mapOf } from '../../kea/json.js';
import { type Clock, within } from '../../runtime/clock.js';
import { type KeaChannel, LOOPBACK } from './channel.js';
import type { KeaControl } from './control.js';

const ATTEMPTS = 3;
const ATTEMPT_MS = 150;

async function statistic(control: KeaControl, name: string): Promise<number> {
  const samples = mapOf((await control.command('statistic-get', { name })).arguments)[name];
  return Array.isArray(samples) ? Number(samples[0]?.[0]) : 0;
}

/**
 * What is wrong with Kea's DHCP port, if anything. A configuration may drop strangers, and our probe is one,
 * so silence alone proves nothing: Kea's own packet counts tell what became of the probe.
 */
export async function findPortFault<Message>(
  control: KeaControl,
  channel: KeaChannel<Message>,
  probe: () => Promise<unknown>,
  clock: Clock,
): Promise<string | undefined> {
  const { family, replies, settings } = channel;
  const answered = (): boolean => channel.replies > replies;
  const counts = (): Promise<number[]> =>
    Promise.all(['received', 'sent'].map((name) => statistic(control, `pkt${family}-${name}`)));
  await within(clock, ATTEMPT_MS, probe());
  if (answered()) return undefined;

  const [receivedBefore = 0, sentBefore = 0] = await counts();
  const { refusals } = channel;
  for (let attempt = 0; attempt < ATTEMPTS && !answered(); attempt++) await within(clock, ATTEMPT_MS, probe());
  const [received = 0, sent = 0] = await counts();
  // A reply that Kea has just counted may still be on its way.
  if (!answered() && sent > sentBefore) await within(clock, ATTEMPT_MS, probe());
  if (answered()) return undefined;

  const { kea } = LOOPBACK[family];
  const start = `Start it with -p ${settings.port} -P ${settings.replyPort}`;
  if (channel.refusals - refusals >= ATTEMPTS) {
    const sockets = family === 4 ? ' and "dhcp-socket-type" to "udp"' : '';
    return `Kea answers commands, but does not listen for DHCP on ${kea} port ${settings.port}. ${start}, and set its "interfaces" to ["lo/${kea}"]${sockets}.`;
  }
  if (sent > sentBefore) {
    return `Kea answers DHCP queries, but its replies do not reach port ${settings.replyPort}. ${start}.`;
  }
  if (received > receivedBefore) return undefined;
  return `Kea answers commands, but takes no DHCP queries on ${kea} port ${settings.port}. Send it dhcp-enable if it is disabled, and check that no other program holds the port.`;
}
