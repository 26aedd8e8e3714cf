import { createRequire } from 'node:module';
import { constants, endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type Koffi from 'koffi';

/** Linux's numbers. */
export const AF_INET = 2;
export const AF_INET6 = 10;
export const AF_PACKET = 17;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK = 0o4000;
const SOCK_CLOEXEC = 0o2000000;

const SocketOption = {
  reuseAddress: [1, 2],
  bindToDevice: [1, 25],
  forceSendBuffer: [1, 32],
  forceReceiveBuffer: [1, 33],
  freeBind: [0, 15],
  joinGroup6: [41, 20],
} as const;
type SocketOptionName = keyof typeof SocketOption;

function load() {
  const koffi: typeof Koffi = createRequire(import.meta.url)('koffi');
  // The process's own symbols, so that glibc and musl both do.
  const library = koffi.load(null);
  return {
    errno: koffi.errno,
    socket: library.func('int socket(int, int, int)'),
    setsockopt: library.func('int setsockopt(int, int, int, const void *, uint32_t)'),
    bind: library.func('int bind(int, const void *, uint32_t)'),
    sendto: library.func('long sendto(int, const void *, size_t, int, const void *, uint32_t)'),
    close: library.func('int close(int)'),
    ifNameToIndex: library.func('unsigned int if_nametoindex(const char *)'),
  };
}

let loaded: ReturnType<typeof load> | undefined;

/** Loaded at first use: a node on loopback, as in the demo, needs no native code here. */
function libc(): ReturnType<typeof load> {
  loaded ??= load();
  return loaded;
}

function checked(call: string, result: number): number {
  if (result >= 0) return result;
  const code = getSystemErrorName(-(libc().errno() || constants.errno.EIO));
  throw Object.assign(new Error(`${call} ${code}`), { code });
}

/** An integer in this machine's byte order. */
export function nativeBytes(value: number, size: 2 | 4): Buffer {
  const bytes = Buffer.alloc(size);
  bytes[endianness() === 'LE' ? 'writeUIntLE' : 'writeUIntBE'](value, 0, size);
  return bytes;
}

/** 0 if there is no such interface. */
export const interfaceIndex = (name: string): number => libc().ifNameToIndex(name);

/** A non-blocking datagram socket, for what Node's own cannot do. Failures throw with Node's `code`. */
export class NativeSocket {
  readonly fd: number;

  constructor(domain: number) {
    this.fd = checked('socket', libc().socket(domain, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  }

  set(option: SocketOptionName, value: number | Buffer): void {
    checked(option, this.#set(option, value));
  }

  trySet(option: SocketOptionName, value: number | Buffer): boolean {
    return this.#set(option, value) === 0;
  }

  bind(address: Buffer): void {
    checked('bind', libc().bind(this.fd, address, address.length));
  }

  trySend(bytes: Buffer, address: Buffer): boolean {
    return libc().sendto(this.fd, bytes, bytes.length, 0, address, address.length) >= 0;
  }

  close(): void {
    libc().close(this.fd);
  }

  #set(option: SocketOptionName, value: number | Buffer): number {
    const bytes = typeof value === 'number' ? nativeBytes(value, 4) : value;
    return libc().setsockopt(this.fd, ...SocketOption[option], bytes, bytes.length);
  }
}
