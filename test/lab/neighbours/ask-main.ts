// Runs inside a namespace. Looks for all the addresses at once, and ends by itself only if no timer is left.
import { readdirSync, readlinkSync } from 'node:fs';
import { answersOnLink } from '../../../src/sockets/neighbours.js';
import { until } from '../harness/wait.js';

function openSockets() {
  const targetOf = (fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      return 'closed';
    }
  };
  return readdirSync('/proc/self/fd').filter((fd) => targetOf(fd).startsWith('socket:')).length;
}

const before = openSockets();
const answers = await Promise.all(JSON.parse(process.argv[2]).map(answersOnLink));
await until('its sockets are closed', () => openSockets() <= before, { pollMs: 10 });
console.log(JSON.stringify(answers));
