type Write = (fields: object, sentence: string) => void;

/** The part of pino that the product uses. Text from clients goes in `fields`, never in the sentence. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

const discard: Write = () => {};

export const silentLog: Log = { debug: discard, info: discard, warn: discard, error: discard };
