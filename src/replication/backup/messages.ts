/** What active Tandems and Tandem backups say to each other. docs/promises.md describes it. */
import { z } from 'zod';
import { pageShape } from '../tandem/messages.js';

export const COPY_COMMAND = 'tandem-copy';
export const STAND_DOWN_COMMAND = 'tandem-stand-down';

/** As a page's `after`, it only asks how far the backup has come. */
export const CURSOR_UNKNOWN = Number.MAX_SAFE_INTEGER;

export const copyShape = z.object({ 'server-name': z.string(), page: pageShape });
export type Copy = z.infer<typeof copyShape>;

export const copyAnswerShape = z.object({ received: z.int().nonnegative() });
