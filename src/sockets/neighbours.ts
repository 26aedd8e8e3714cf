import { type Family, familyOf, parseAddress } from '../dhcp/address.js';
import { every, systemClock } from '../runtime/clock.js';
import { type Link, linksOf, type Prober } from './neighbours/links.js';
import { PacketProber } from './neighbours/packet-prober.js';
import { TableProber } from './neighbours/table-prober.js';

const POLL_MS = 20;
const QUESTIONS = 3;
const QUESTION_INTERVAL_MS = 90;
/** Where nothing can be found out. Whoever asks then leaves the address alone, which is safe. */
const IN_DOUBT = true;

interface Probe {
  links: Link[];
  questions: number;
  askedMs: number;
  result: Promise<boolean>;
  resolve(answers: boolean): void;
}

function openProber(family: Family): Prober {
  try {
    return new PacketProber(family);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EMFILE' || code === 'ENFILE') throw error;
    return new TableProber(family);
  }
}

/** The probes of one family. They share a prober and a timer, which last as long as any is under way. */
class Probes {
  readonly #probes = new Map<string, Probe>();
  #open: { prober: Prober; stopPolling(): void } | undefined;

  constructor(private readonly family: Family) {}

  run(address: string, links: Link[]): Promise<boolean> | boolean {
    const running = this.#probes.get(address);
    if (running) return running.result;
    if (!this.#open) {
      const prober = openProber(this.family);
      this.#open = { prober, stopPolling: every(systemClock, POLL_MS, () => this.#poll(prober)) };
    }
    const { prober } = this.#open;
    if (this.#probes.size >= prober.maxProbes) return IN_DOUBT;
    let resolve: Probe['resolve'] = () => {};
    const result = new Promise<boolean>((settle) => {
      resolve = settle;
    });
    const probe = { links, questions: 0, askedMs: 0, result, resolve };
    this.#probes.set(address, probe);
    this.#ask(prober, address, probe);
    return result;
  }

  #ask(prober: Prober, address: string, probe: Probe): void {
    try {
      for (const link of probe.links) prober.ask(address, link);
      probe.questions++;
      probe.askedMs = systemClock.monotonicMs();
    } catch {
      this.#end(address, IN_DOUBT);
    }
  }

  #poll(prober: Prober): void {
    // Read before the answers, so that a stall of this process is not taken for silence.
    const nowMs = systemClock.monotonicMs();
    try {
      for (const address of prober.answers()) this.#end(address, true);
    } catch {
      for (const address of this.#probes.keys()) this.#end(address, IN_DOUBT);
    }
    for (const [address, probe] of this.#probes) {
      if (nowMs - probe.askedMs < QUESTION_INTERVAL_MS) continue;
      if (probe.questions < QUESTIONS) this.#ask(prober, address, probe);
      else this.#end(address, false);
    }
    if (this.#probes.size > 0) return;
    this.#open?.stopPolling();
    this.#open = undefined;
    prober.close();
  }

  #end(address: string, answers: boolean): void {
    this.#probes.get(address)?.resolve(answers);
    this.#probes.delete(address);
  }
}

const probes = { 4: new Probes(4), 6: new Probes(6) };

/**
 * Whether another host on an attached link answers ARP or neighbour discovery for this address, within about 300 ms.
 * False at once for what is no address, is this host's own, or lies on no attached link. Never rejects: it is true where
 * the link cannot be asked, and beyond 1,024 probes of a family under way (64 without CAP_NET_RAW).
 */
export async function answersOnLink(address: string): Promise<boolean> {
  const canonical = parseAddress(address);
  if (canonical === undefined) return false;
  try {
    const links = linksOf(canonical);
    return links.length > 0 && probes[familyOf(canonical)].run(canonical, links);
  } catch {
    return IN_DOUBT;
  }
}
