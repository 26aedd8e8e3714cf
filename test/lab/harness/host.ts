import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { requestInside } from './loopback.js';
import { Program, run } from './program.js';

/** One machine: a network namespace and a folder. Its first link is `eth0`. */
export class Host {
  constructor(lab, name, namespace, number) {
    Object.assign(this, { lab, name, namespace, number, folder: lab.path(name), links: 0 });
    // Kea 2.6 and later refuse folders of any other mode.
    mkdirSync(this.folder, { mode: 0o750 });
  }

  /** Plugs a new link into a network. The first one gives the host its `address`, `address6` and `mac`. */
  async plug(network, { addressed = true, mac = undefined } = {}) {
    const index = this.links++;
    const [link, port] = [`eth${index}`, `h${this.number}e${index}`];
    const own = {
      address: addressed ? network.address(this.number) : undefined,
      address6: addressed ? network.address6(this.number) : undefined,
      mac: mac ?? `02:00:00:00:0${index}:${this.number.toString(16).padStart(2, '0')}`,
    };
    await this.lab.switchIp([
      `link add ${port} type veth peer name ${link} address ${own.mac} netns ${this.namespace}`,
      `link set ${port} master ${network.name} up`,
    ]);
    // Addresses set by hand with nodad are usable at once.
    await this.ip([
      'link set lo up',
      `link set ${link} addrgenmode none`,
      `link set ${link} up`,
      `address add fe80::${this.number}/64 dev ${link} nodad`,
      ...(addressed
        ? [
            `address add ${own.address}/${network.prefixLength} broadcast + dev ${link}`,
            `address add ${own.address6}/64 dev ${link} nodad`,
          ]
        : []),
    ]);
    if (index === 0) Object.assign(this, own, { network });
    return own;
  }

  addressIn(family) {
    return family === 6 ? this.address6 : this.address;
  }

  ip(commands) {
    return run(['ip', '-netns', this.namespace, '-batch', '-'], { input: commands.join('\n') });
  }

  inside(argv) {
    return ['ip', 'netns', 'exec', this.namespace, ...argv];
  }

  /** Runs a command here to its end: `{ code, stdout, stderr }`. */
  run(argv, options = {}) {
    return run(this.inside(argv), options);
  }

  /** A process here that the lab ends when it closes. Not yet started. */
  program(name, argv, options = {}) {
    return new Program(this.lab, `${this.name}.${name}`, this.inside(argv), options);
  }

  path(name) {
    return join(this.folder, name);
  }

  /** Writes text, or anything else as JSON, and gives the file's path. */
  write(name, content, options = {}) {
    writeFileSync(this.path(name), typeof content === 'string' ? content : JSON.stringify(content, null, 2), options);
    return this.path(name);
  }

  /** An HTTP request from this host: a GET, or a POST of `json`. `curl` takes further arguments, such as `--user`. */
  async http(url, { json = undefined, curl = [] } = {}) {
    if (curl.length === 0 && url.startsWith('http://127.0.0.1:'))
      return requestInside(this.namespace, new URL(url), json);
    const post =
      json === undefined ? [] : ['-H', 'Content-Type: application/json', '-H', 'Expect:', '--data-binary', '@-'];
    const argv = ['curl', '-qsSg', '--noproxy', '*', '--write-out', '%{http_code}', ...post, ...curl, url];
    const { stdout } = await this.run(argv, { input: JSON.stringify(json) });
    return { status: Number(stdout.slice(-3)), body: stdout.slice(0, -3) };
  }

  /** Silently drops what arrives from `sender`, once `afterBytes` have. Dropping on the way out would tell the sender. */
  ignore(sender, { afterBytes = 0 } = {}) {
    const verdict = afterBytes > 0 ? `quota over ${afterBytes} bytes drop` : 'drop';
    this.deaf = true;
    return this.#onInput('cuts', [`ip saddr ${sender.address} ${verdict}`, `ip6 saddr ${sender.address6} ${verdict}`]);
  }

  /** Silently drops what arrives for a TCP port. This host can still call others. */
  blockPort(port) {
    this.deaf = true;
    return this.#onInput('cuts', [`tcp dport ${port} drop`]);
  }

  async hearAll() {
    if (this.deaf) await this.run(['nft', 'flush', 'table', 'inet', 'cuts']);
  }

  /** Starts counting what arrives from `sender` over IPv4. Gives a function that reads the bytes so far. */
  async meter(sender) {
    const table = this.lab.uniqueName('traffic');
    await this.#onInput(table, [`ip saddr ${sender.address} counter`]);
    return async () => Number((await this.run(['nft', 'list', 'table', 'inet', table])).stdout.match(/bytes (\d+)/)[1]);
  }

  /** Pulls the cable at the far end of the switch: the link stays up here, and carries nothing. */
  unplug() {
    return this.lab.switchIp([`link set h${this.number}e0 nomaster`]);
  }

  replug() {
    return this.lab.switchIp([`link set h${this.number}e0 master ${this.network.name}`]);
  }

  #onInput(table, rules) {
    const script = [
      `add table inet ${table}`,
      `add chain inet ${table} input { type filter hook input priority 0; }`,
      ...rules.map((rule) => `add rule inet ${table} input ${rule}`),
    ];
    return this.run(['nft', '-f', '-'], { input: `${script.join('\n')}\n` });
  }
}
