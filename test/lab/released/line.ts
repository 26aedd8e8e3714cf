import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to a port on loopback that can be cut without root. While it is cut, it swallows what is sent. */
export async function openLine(port) {
  const sockets = new Set();
  let isCut = false;

  function carry(from, to) {
    sockets.add(from);
    from.on('data', (data) => isCut || to.write(data));
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      if (!isCut) to.end();
    });
  }

  function dropConnections() {
    for (const socket of sockets) socket.destroy();
  }

  const server = createServer({ noDelay: true }, (caller) => {
    const called = connect({ port, host: '127.0.0.1', noDelay: true });
    carry(caller, called);
    carry(called, caller);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  return {
    port: server.address().port,
    cut() {
      isCut = true;
    },
    heal() {
      // They have lost bytes.
      dropConnections();
      isCut = false;
    },
    close() {
      dropConnections();
      server.close();
    },
  };
}
