/** What Linux tells of a running dnsmasq, which has no control socket. */
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import type { ConfSource } from './conf.js';

/** Pi-hole runs dnsmasq inside its own program, with a command line of its own. */
const PROGRAM_NAME = /^\d+ \((dnsmasq[^)]*|pihole-FTL)\) \S (\d+)/;
const ANY_ADDRESS = '00000000';

export interface DhcpSocket {
  /** A new dnsmasq has a new one. */
  inode: string;
  /** dnsmasq has read every query, and we have read every reply. */
  drained: boolean;
}

/** Processes come and go while we look, and those of other users may be closed to us. */
function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

const procFile = (path: string): string => attempt(() => readFileSync(`/proc/${path}`, 'utf8')) ?? '';

/** dnsmasq's socket is the one on every address; ours on the same port each have an address. */
export function readSocketTable(table: string, port: number): DhcpSocket | undefined {
  const suffix = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  const rows = table
    .split('\n')
    .filter((line) => line.includes(suffix))
    .map((line) => line.trim().split(/\s+/))
    .filter(([, local]) => local?.endsWith(suffix));
  const inode = rows.find(([, local]) => local === ANY_ADDRESS + suffix)?.[9];
  return inode ? { inode, drained: rows.every(([, , , , queues]) => queues?.endsWith(':00000000')) } : undefined;
}

export function findDhcpSocket(port: number, pid: number | 'self' = 'self'): DhcpSocket | undefined {
  const look = (): DhcpSocket | undefined => readSocketTable(procFile(`${pid}/net/udp`), port);
  // The kernel may skip a row when other sockets close while the table is being read.
  return look() ?? look() ?? look();
}

/** The dnsmasqs of every network namespace. Pi-hole's `source` has no `args`. */
export function allProcesses(isWanted = (_pid: number) => true): { pid: number; source: ConfSource }[] {
  const found = (attempt(() => readdirSync('/proc')) ?? []).flatMap((entry) => {
    const [, name, parent] = /^\d+$/.test(entry) ? (PROGRAM_NAME.exec(procFile(`${entry}/stat`)) ?? []) : [];
    const pid = Number(entry);
    return name && isWanted(pid) ? [{ pid, name, parent: Number(parent) }] : [];
  });
  // Each dnsmasq forks helpers.
  return found
    .filter(({ parent }) => !found.some(({ pid }) => pid === parent))
    .map(({ pid, name }) => {
      const args = name === 'pihole-FTL' ? undefined : procFile(`${pid}/cmdline`).split('\0').slice(1, -1);
      const root = existsSync(`/proc/${pid}/root/etc`) ? `/proc/${pid}/root` : '';
      return { pid, source: { args, root, directory: attempt(() => readlinkSync(`/proc/${pid}/cwd`)) ?? '/' } };
    });
}

/** The dnsmasqs in the network namespace that has this socket. */
export const findProcesses = (port: number, inode: string) =>
  allProcesses((pid) => findDhcpSocket(port, pid)?.inode === inode);

/** `busy`: it is running, or waits for the disk. `switches` changes each time that it has run. */
export function activityOf(pid: number): { busy: boolean; switches: string } {
  const status = procFile(`${pid}/status`);
  return { busy: /^State:\s+[RD]/m.test(status), switches: status.match(/ctxt_switches:.*/g)?.join() ?? '' };
}
