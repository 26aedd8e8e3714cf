import type { z } from 'zod';
import { UserError } from './errors.js';

/** Checks JSON from outside, and names the first thing that is wrong with it. */
export function readShape<Shape extends z.ZodType>(shape: Shape, json: unknown, what: string): z.output<Shape> {
  const checked = shape.safeParse(json);
  if (checked.success) return checked.data;
  const { path = [], message = '' } = checked.error.issues[0] ?? {};
  const subject = path.length === 0 ? what : `'${path.join('.')}' in ${what}`;
  const missing = /expected (\w+), received undefined/.exec(message);
  const fault = missing
    ? `is missing (expected ${missing[1]})`
    : `is wrong (${message.replace(/^Invalid input: /, '')})`;
  throw new UserError(`${subject.replace(/^t/, 'T')} ${fault}.`);
}
