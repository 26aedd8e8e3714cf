import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';

const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));

/** Spreads seeds over threads. They run a bundle, because tsx names every closure as it is made, which is slow. */
export async function runSeeds({ first, count, jobs }, report) {
  const outfile = pathTo(`../../node_modules/.cache/simulation-${process.pid}.mjs`);
  const entryPoints = [pathTo('worker.ts')];
  await build({ entryPoints, outfile, bundle: true, platform: 'node', format: 'esm', packages: 'external' });
  process.once('exit', () => rmSync(outfile));
  let next = first;
  async function work() {
    // Nearly everything dies with its seed, so a large young generation saves most of the collecting.
    const worker = new Worker(outfile, { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 192 } });
    while (next < first + count) {
      worker.postMessage(next++);
      report(...(await once(worker, 'message')));
    }
    await worker.terminate();
  }
  await Promise.all(Array.from({ length: jobs }, work));
}
