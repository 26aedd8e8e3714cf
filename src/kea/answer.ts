import { UserError } from '../runtime/errors.js';

/** Kea's result codes. */
export const Result = { ok: 0, error: 1, unknownCommand: 2, empty: 3, conflict: 4, maintenanceRefused: 1001 } as const;

/** To a command, from Kea or from Tandem. */
export interface Answer {
  result: number;
  text?: string | undefined;
  arguments?: unknown;
}

/** A command is turned down, with one of Kea's result codes. */
export class Refused extends UserError {
  constructor(
    message: string,
    readonly result: number = Result.error,
  ) {
    super(message);
  }
}
