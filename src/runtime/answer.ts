/** Kea's result codes. */
export const Result = { ok: 0, error: 1, unknownCommand: 2, empty: 3, conflict: 4, maintenanceRefused: 1001 } as const;

/** To a command, from Kea or from Tandem. */
export interface Answer {
  result: number;
  text?: string | undefined;
  arguments?: unknown;
}
