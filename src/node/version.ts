import { existsSync, readFileSync } from 'node:fs';

/** package.json is one level further up from the built file than from its source. */
const manifest = ['../../package.json', '../../../package.json']
  .map((path) => new URL(path, import.meta.url))
  .find((url) => existsSync(url)) as URL;

export const VERSION = (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
