// Reaches a port on a host's loopback from the test process itself, so that polling a server starts no process.
import { closeSync, openSync } from 'node:fs';
import { request } from 'node:http';
import { Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import koffi from 'koffi';
import { PATIENCE_MS } from './wait.js';

const libc = koffi.load('libc.so.6');
const setns = libc.func('int setns(int fd, int type)');
const socket = libc.func('int socket(int domain, int type, int protocol)');
const [CLONE_NEWNET, AF_INET, SOCK_STREAM, SOCK_CLOEXEC] = [0x40000000, 2, 1, 0x80000];
const home = openSync('/proc/self/ns/net', 'r');

function checked(call, result) {
  if (result < 0) throw new Error(`${call} failed with errno ${koffi.errno()}`);
  return result;
}

/** A socket stays in the namespace that it was made in, so this thread is only there for that one call. */
export function connectInside(namespace, port) {
  const there = openSync(`/run/netns/${namespace}`, 'r');
  try {
    checked('setns', setns(there, CLONE_NEWNET));
    const fd = checked('socket', socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    return new Socket({ fd, manualStart: true }).connect(port, '127.0.0.1');
  } finally {
    checked('setns', setns(home, CLONE_NEWNET));
    closeSync(there);
  }
}

/** A GET, or a POST of `json`. */
export async function requestInside(namespace, url, json = undefined) {
  const post = json === undefined ? {} : { method: 'POST', headers: { 'content-type': 'application/json' } };
  const createConnection = () => connectInside(namespace, Number(url.port || 80));
  const options = { ...post, createConnection, defaultPort: 80, signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await new Promise((resolve, reject) => {
    request(url, options, resolve).on('error', reject).end(JSON.stringify(json));
  });
  return { status: response.statusCode, body: await text(response) };
}
