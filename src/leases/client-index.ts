import type { Client } from '../dhcp/exchange.js';
import type { Lease } from './lease.js';

/** The most recent addresses remembered under one identifier. */
const MAX_ADDRESSES_PER_KEY = 64;

/** FNV-1a, cut to what V8 stores without allocating. Callers check the leases that it leads to. */
function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  return value >> 2;
}

function keysOf({ duid, clientId, hwAddress }: Client): number[] {
  if (duid !== undefined) return [hash(duid)];
  const keys = hwAddress === '' ? [] : [hash(hwAddress)];
  // The usual client id is the hardware address behind a type byte, which one key covers.
  if (clientId !== undefined) {
    const key = hash(clientId.slice(3));
    if (key !== keys[0]) keys.push(key);
  }
  return keys;
}

/** From a client to the addresses that may be its own. */
export class ClientIndex {
  readonly #addresses = new Map<number, string | string[]>();

  candidates(client: Client): string[] {
    const keys = keysOf(client);
    return keys.length === 1 ? this.#list(keys[0] as number) : [...new Set(keys.flatMap((key) => this.#list(key)))];
  }

  replace(previous: Lease | undefined, next: Lease | undefined): void {
    if (previous) {
      for (const key of keysOf(previous)) {
        this.#set(
          key,
          this.#list(key).filter((address) => address !== previous.address),
        );
      }
    }
    if (next) {
      for (const key of keysOf(next))
        this.#set(key, [next.address, ...this.#list(key).slice(0, MAX_ADDRESSES_PER_KEY - 1)]);
    }
  }

  #list(key: number): string[] {
    const found = this.#addresses.get(key) ?? [];
    return typeof found === 'string' ? [found] : found;
  }

  #set(key: number, addresses: string[]): void {
    if (addresses.length === 0) this.#addresses.delete(key);
    else this.#addresses.set(key, addresses.length === 1 ? (addresses[0] as string) : addresses);
  }
}
