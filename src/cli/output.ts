import { fstatSync, writeFileSync } from 'node:fs';
import { messageOf } from '../runtime/errors.js';

/** A reader such as `head` may leave early. Any other output that is lost must not pass for a success. */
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
  stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') failure = error;
  });
  process.on('exit', (code) => {
    if (!failure || code !== 0) return;
    console.error(`Cannot write the output (${messageOf(failure)}). Check the free space.`);
    process.exitCode = 1;
  });
}
