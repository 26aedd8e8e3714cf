import { fstatSync, writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf } from '../runtime/errors.js';

/** A reader such as `head` may close the pipe early, which is no failure. */
export const hasReaderLeft = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === 'EPIPE';

/** For a command that prints without end. */
export const exitOnceOutputFails = (): void => void process.stdout.on('error', () => process.exit(0));

/** For a command whose exit code 1 is an answer: a mistyped flag or a `UserError` ends it with `code` instead. */
export const withFailureCode = (command: Command, code: number): Command =>
  command
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : code))
    .hook('preAction', () => {
      process.exitCode = code;
    });

/** Makes the process fail if any output is lost, unless its reader has left. */
export function guardOutput(): void {
  const { stdout, stderr } = process;
  // Node writes once to a file, and overlooks it if only a part fits.
  if (fstatSync(stdout.fd).isFile()) {
    stdout._write = (chunk: Buffer, _, done) => {
      try {
        writeFileSync(stdout.fd, chunk);
      } catch (error) {
        return done(error as Error);
      }
      done();
    };
  }
  let failure: Error | undefined;
  stderr.on('error', () => {});
  stdout.on('error', (error) => {
    if (!hasReaderLeft(error)) failure = error;
  });
  process.on('exit', (code) => {
    if (!failure || code !== 0) return;
    console.error(`Cannot write the output (${messageOf(failure)}). Check the free space.`);
    process.exitCode = 1;
  });
}
