import { pino } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Log } from '../runtime/log.js';

/** One JSON object a line, on standard output. */
export function createLog(level: Settings['logLevel']): Log {
  return pino({
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label) => ({ level: label }) },
  });
}
