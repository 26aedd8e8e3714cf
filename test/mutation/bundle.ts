// The tests and all that they import become one module, which loads in a moment.
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { TEST_FILES_LEFT_OUT, TEST_FOLDERS } from './targets.js';

const STAND_IN = resolve('test/mutation/vitest-stand-in.ts');

const testFiles = () =>
  TEST_FOLDERS.flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((file) => file.endsWith('.test.ts') && !TEST_FILES_LEFT_OUT.includes(file))
    .sort();

/** `code` replaces the files that it names. The module exports `tests`. */
export async function bundle(code, outfile) {
  const files = [...testFiles(), 'test/mutation/seeds.ts'];

  function load({ path }) {
    const name = relative('.', path);
    const source = code.get(name) ?? readFileSync(path, 'utf8');
    const heading = files.includes(name) ? `import { beginFile } from 'vitest'; beginFile('${name}');` : '';
    const url = JSON.stringify(pathToFileURL(path));
    return { loader: 'ts', contents: heading + source.replaceAll('import.meta.url', url) };
  }

  await build({
    stdin: {
      contents: `${files.map((file) => `import './${file}';`).join('\n')} export { tests } from 'vitest';`,
      resolveDir: resolve('.'),
    },
    banner: { js: 'const __switches = globalThis.mutantSwitches;' },
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: `node${process.versions.node}`,
    outfile,
    plugins: [
      {
        name: 'mutants',
        setup({ onResolve, onLoad }) {
          onResolve({ filter: /^vitest$/ }, ({ importer }) => (importer === STAND_IN ? undefined : { path: STAND_IN }));
          onLoad({ filter: /\.ts$/ }, load);
        },
      },
    ],
  });
}
