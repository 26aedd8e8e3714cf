import { close } from 'node:fs';
import { createRequire } from 'node:module';
import { constants, endianness } from 'node:os';
import { getSystemErrorName } from 'node:util';
import type Koffi from 'koffi';

/** Linux's numbers. */
export const AF_UNIX = 1;
export const AF_INET = 2;
export const AF_INET6 = 10;
export const AF_NETLINK = 16;
export const AF_PACKET = 17;
export const DOMAINS = { 4: AF_INET, 6: AF_INET6 } as const;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK = 0o4000;
const SOCK_CLOEXEC = 0o2000000;
const LOCK_EX = 2;
const LOCK_NB = 4;
const ATTACH_FILTER = [1, 26] as const;
const FILTER_INSTRUCTION_BYTES = 8;

const SocketOption = {
  reuseAddress: [1, 2],
  broadcast: [1, 6],
  sendBuffer: [1, 7],
  receiveBuffer: [1, 8],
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
  const filter = koffi.struct({ length: 'unsigned short', instructions: 'const void *' });
  return {
    errno: koffi.errno,
    filterBytes: koffi.sizeof(filter),
    setFilter: library.func('setsockopt', 'int', ['int', 'int', 'int', koffi.pointer(filter), 'uint32_t']),
    socket: library.func('int socket(int, int, int)'),
    setsockopt: library.func('int setsockopt(int, int, int, const void *, uint32_t)'),
    bind: library.func('int bind(int, const void *, uint32_t)'),
    connect: library.func('int connect(int, const void *, uint32_t)'),
    recvfrom: library.func('long recvfrom(int, void *, size_t, int, void *, void *)'),
    sendto: library.func('long sendto(int, const void *, size_t, int, const void *, uint32_t)'),
    close: library.func('int close(int)'),
    flock: library.func('int flock(int, int)'),
    ifNameToIndex: library.func('unsigned int if_nametoindex(const char *)'),
  };
}

let loaded: ReturnType<typeof load> | undefined;

/** Loaded at first use, which most commands never come to. */
function libc(): ReturnType<typeof load> {
  loaded ??= load();
  return loaded;
}

function checked(call: string, result: number): number {
  if (result >= 0) return result;
  const code = getSystemErrorName(-(libc().errno() || constants.errno.EIO));
  throw Object.assign(new Error(`${call} ${code}`), { code });
}

/** Undefined where the call would have to wait. */
const unlessBusy = (call: string, result: number): number | undefined =>
  result < 0 && libc().errno() === constants.errno.EAGAIN ? undefined : checked(call, result);

const addressLength = new Uint32Array(1);

/** An integer in this machine's byte order. */
export function nativeBytes(value: number, size: 2 | 4): Buffer {
  const bytes = Buffer.alloc(size);
  bytes[endianness() === 'LE' ? 'writeUIntLE' : 'writeUIntBE'](value, 0, size);
  return bytes;
}

export const nativeIntegerAt = (bytes: Buffer, offset: number, size: 2 | 4): number =>
  bytes[endianness() === 'LE' ? 'readUIntLE' : 'readUIntBE'](offset, size);

/** 0 if there is no such interface. */
export const interfaceIndex = (name: string): number => libc().ifNameToIndex(name);

/** Locks an open file until it is closed. False if another process has it. */
export const tryLock = (fd: number): boolean => libc().flock(fd, LOCK_EX | LOCK_NB) === 0;

/** A non-blocking socket: a stream in the UNIX domain, else of datagrams. Failures throw with Node's `code`. */
export class NativeSocket {
  readonly fd: number;

  /** If `prepare` throws, the socket is closed again. */
  constructor(domain: number, prepare?: (socket: NativeSocket) => void) {
    const type = domain === AF_UNIX ? SOCK_STREAM : SOCK_DGRAM;
    this.fd = checked('socket', libc().socket(domain, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    try {
      prepare?.(this);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  set(option: SocketOptionName, value: number | Buffer): void {
    checked(option, this.#set(option, value));
  }

  trySet(option: SocketOptionName, value: number | Buffer): boolean {
    return this.#set(option, value) === 0;
  }

  /** Has the kernel drop what a classic BPF program does not accept. */
  filter(instructions: Buffer): void {
    const program = { length: instructions.length / FILTER_INSTRUCTION_BYTES, instructions };
    checked('filter', libc().setFilter(this.fd, ...ATTACH_FILTER, program, libc().filterBytes));
  }

  bind(address: Buffer): void {
    checked('bind', libc().bind(this.fd, address, address.length));
  }

  connect(address: Buffer): void {
    checked('connect', libc().connect(this.fd, address, address.length));
  }

  /** False if the kernel has no room for it now. */
  send(bytes: Buffer, address: Buffer): boolean {
    return unlessBusy('send', libc().sendto(this.fd, bytes, bytes.length, 0, address, address.length)) !== undefined;
  }

  /** Fills both buffers and gives the datagram's length, or undefined if none is waiting. */
  receive(bytes: Buffer, address: Buffer): number | undefined {
    addressLength[0] = address.length;
    return unlessBusy('receive', libc().recvfrom(this.fd, bytes, bytes.length, 0, address, addressLength));
  }

  /** How many bytes of a stream were taken, or undefined if there is no room now. */
  write(bytes: Buffer): number | undefined {
    return unlessBusy('write', libc().sendto(this.fd, bytes, bytes.length, 0, null, 0));
  }

  /** How many bytes of a stream were read: 0 at its end, undefined if none is waiting. */
  read(bytes: Buffer): number | undefined {
    return unlessBusy('read', libc().recvfrom(this.fd, bytes, bytes.length, 0, null, null));
  }

  trySend(bytes: Buffer, address: Buffer): boolean {
    return libc().sendto(this.fd, bytes, bytes.length, 0, address, address.length) >= 0;
  }

  close(): void {
    libc().close(this.fd);
  }

  /** Closing a packet socket blocks for tens of milliseconds, which another thread can spare. */
  closeInBackground(): void {
    close(this.fd, () => {});
  }

  #set(option: SocketOptionName, value: number | Buffer): number {
    const bytes = typeof value === 'number' ? nativeBytes(value, 4) : value;
    return libc().setsockopt(this.fd, ...SocketOption[option], bytes, bytes.length);
  }
}
