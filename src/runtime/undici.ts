/** The two parts of undici that a node uses. Its index also loads fetch, WebSocket and caches: 8 MB and 0.1 s more. */
import { createRequire } from 'node:module';
import type Undici from 'undici';

// These paths are why package.json allows only undici's patch releases.
const require = createRequire(import.meta.url);
export const Pool: typeof Undici.Pool = require('undici/lib/dispatcher/pool.js');
export const buildConnector: typeof Undici.buildConnector = require('undici/lib/core/connect.js');
