import { Result } from '../runtime/answer.js';
import { UserError } from '../runtime/errors.js';

/** A command is turned down, with one of Kea's result codes. */
export class Refused extends UserError {
  constructor(
    message: string,
    readonly result: number = Result.error,
  ) {
    super(message);
  }
}
