import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { addressBytes, fromColonHex } from '../../../src/dhcp/bytes.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';

const MAIN = fileURLToPath(new URL('./rig-main.ts', import.meta.url));
const TYPESCRIPT_LOADER = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;

let lastXid = 1000;

export const macOf = (number) => `06:00:00:00:${number.toString(16).padStart(4, '0').replace(/../, '$&:')}`;

/** A query of client number `client`. `options` maps codes to text, bytes, or `{ address }`. */
export function query4(type, client, { options = {}, ...fields } = {}) {
  const bytesOf = (value) => (value.address ? addressBytes(value.address) : Buffer.from(value));
  const entries = Object.entries(options).map(([code, value]) => [Number(code), bytesOf(value)]);
  const chaddr = fromColonHex(macOf(client));
  return buildMessage({ type: Type4[type], xid: ++lastXid, chaddr, options: entries, ...fields });
}

/** DISCOVER and REQUEST through `ask`, which gives a reply's message. Gives the last reply. */
export async function join4(ask, client, { options = {}, ...fields } = {}) {
  const offer = await ask(query4('discover', client, { ...fields, options }));
  const selection = { 50: { address: offer.yiaddr }, 54: offer.option(54) };
  return ask(query4('request', client, { ...fields, options: { ...options, ...selection } }));
}

export const leaseOf = (client, address, more = {}) => ({
  address,
  hwAddress: macOf(client),
  subnetId: 1,
  cltt: Math.floor(Date.now() / 1000) - 100,
  validLifetime: 1000,
  hostname: '',
  fqdnForward: false,
  fqdnReverse: false,
  state: 'assigned',
  ...more,
});

/** A process on a lab host that runs the verbs of rig-main.ts. */
class Rig {
  #calls = new Map();
  #lastCall = 0;

  constructor(host, program) {
    Object.assign(this, { host, program });
    program.child.on('message', (answer) => this.#calls.get(answer.id)(answer));
  }

  call(verb, ...args) {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastCall;
      this.#calls.set(id, ({ result, error }) => (error ? reject(new Error(error)) : resolve(result)));
      this.program.child.send({ id, verb, args });
    });
  }

  /** Waits until the server's view passes a check, and gives that view. */
  sees(what, check) {
    return this.program.until(what, async () => {
      const view = await this.call('look');
      if (!check(view)) throw new Error(`it says "${view.reason}"`);
      return view;
    });
  }

  healthy() {
    return this.sees('the server is healthy', (view) => view.healthy);
  }

  unhealthy(reason) {
    return this.sees(`the server is unhealthy with ${reason}`, (view) => !view.healthy && reason.test(view.reason));
  }

  /** The local server's `Reply` to a query that has arrived on eth0. */
  async reply(query, { arrival = {}, ...advice } = {}) {
    const { address, address6, number } = this.host;
    const is4 = query instanceof Message4;
    const place = is4
      ? { address }
      : { address: `fe80::${number}`, linkAddress: address6, sourceAddress: 'fe80::99%eth0' };
    const reply = await this.call(
      'ask',
      query.bytes.toString('hex'),
      { interface: 'eth0', ...place, ...arrival },
      advice,
    );
    const bytes = reply && Buffer.from(reply.message, 'hex');
    return reply && { ...reply, message: is4 ? new Message4(bytes) : Message6.parse(bytes) };
  }

  ask = async (query, advice = {}) => (await this.reply(query, advice))?.message;

  /** The reply to a query sent over the network to port 67 of `to`. */
  async send(query, to, fromPort = 67) {
    return new Message4(Buffer.from(await this.call('send', query.bytes.toString('hex'), to, fromPort), 'hex'));
  }
}

/** With `settings`, the rig stands in for the gate beside a real server. `wrapper` goes before its command line. */
export async function startRig(host, settings = undefined, { family = 4, wrapper = [] } = {}) {
  const argv = [...wrapper, process.execPath, '--import', TYPESCRIPT_LOADER, MAIN];
  const program = host.program('rig', argv, { ipc: true }).start();
  await program.until('the rig listens', () => program.log().includes('listening'));
  const rig = new Rig(host, program);
  if (settings) await rig.call('start', settings, family);
  return rig;
}
