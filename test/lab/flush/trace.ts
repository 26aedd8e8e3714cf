import { readFileSync } from 'node:fs';

const [WRITES, FLUSHES] = [
  ['write', 'writev', 'pwrite64', 'pwritev', 'pwritev2'],
  ['fdatasync', 'fsync'],
];
const [SENDS, RECEIVES] = [
  ['sendto', 'sendmsg', 'sendmmsg'],
  ['recvfrom', 'recvmsg', 'recvmmsg'],
];
const KINDS = { write: WRITES, flush: FLUSHES, send: SENDS, receive: RECEIVES };
const O_DSYNC = 0o10000;

const unescaped = (text) => Buffer.from(text.replaceAll('\\x', ''), 'hex');

/** A write to a file that was opened with O_DSYNC returns only once it is on the disk. */
export function isSynchronous({ program }, fd) {
  const [, flags] = readFileSync(`/proc/${program.pid}/fdinfo/${fd}`, 'utf8').match(/^flags:\s+(\d+)/m);
  return (Number.parseInt(flags, 8) & O_DSYNC) !== 0;
}

/** strace splits a call in two lines if another thread makes one meanwhile. */
function wholeCalls(log) {
  const latest = new Map();
  const calls = [];
  for (const [number, line] of log.split('\n').entries()) {
    const [, thread, name, text] = line.match(/^(\d+) +(?:(\w+)\(|<\.\.\. \w+ resumed>)(.*)$/) ?? [];
    if (name) {
      latest.set(thread, { name, text, began: number, ended: number });
      calls.push(latest.get(thread));
    } else if (latest.has(thread)) {
      Object.assign(latest.get(thread), { text: latest.get(thread).text + text, ended: number });
    }
  }
  return calls;
}

function describe({ name, text, began, ended }) {
  const [, fd, file = ''] = text.match(/^(\d+)(?:<([^>]*)>)?/);
  return {
    kind: Object.keys(KINDS).find((kind) => KINDS[kind].includes(name)),
    fd: Number(fd),
    file: unescaped(file).toString(),
    buffers: [...text.matchAll(/"([\\x\da-f]*)"/g)].map(([, bytes]) => unescaped(bytes)),
    succeeded: /\) += \d+/.test(text),
    began,
    ended,
  };
}

/**
 * Watches the system calls of these nodes. Gives a function that stops, and lists those that succeeded:
 * `{ kind, fd, file, buffers, began, ended }`. One strace watches all, and holds each thread until it has written its
 * line, so `began` and `ended` are line numbers that order the calls of different nodes truly.
 */
export async function trace(nodes) {
  const [{ host }] = nodes;
  const output = host.path(host.lab.uniqueName('calls'));
  const format = ['--follow-forks', '--decode-fds=path', '--strings-in-hex=all', '--string-limit=1000000'];
  const targets = nodes.map(({ program }) => `--attach=${program.pid}`);
  const argv = ['strace', ...format, `--trace=${Object.values(KINDS).flat()}`, `--output=${output}`, ...targets];
  const strace = host.program(host.lab.uniqueName('strace'), argv).start();
  await strace.until('strace watches every node', () =>
    nodes.every(({ program }) => strace.log().includes(`Process ${program.pid} attached`)),
  );
  return async () => {
    await strace.stop();
    return wholeCalls(readFileSync(output, 'utf8'))
      .map(describe)
      .filter(({ succeeded }) => succeeded);
  };
}
