import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { freePort } from './system.js';

/** A TCP relay on loopback that a test can cut (connections are refused) or freeze (nothing gets through). */
export async function startRelay(target) {
  const sockets = new Set();
  let frozen = false;
  const server = createServer((near) => {
    const far = connect(target);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.setNoDelay();
      from.on('data', (data) => to.write(data));
      from.on('error', () => {}).on('close', () => sockets.delete(from) && to.destroy());
      if (frozen) from.pause();
    }
  });
  const port = await freePort();
  const relay = {
    port,
    /** The connections that are open go dead, as when a host vanishes; new ones work. */
    strand() {
      for (const socket of sockets) socket.pause();
    },
    freeze() {
      frozen = true;
      for (const socket of sockets) socket.pause();
    },
    async cut() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
    async mend() {
      frozen = false;
      for (const socket of sockets) socket.resume();
      if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    },
  };
  await relay.mend();
  return relay;
}
