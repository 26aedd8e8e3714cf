#!/usr/bin/env node
import { UserError } from '../runtime/errors.js';
import { guardOutput } from './output.js';
import { buildProgram } from './program.js';

guardOutput();
try {
  await (await buildProgram(...process.argv.slice(2, 4))).parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exitCode ||= 1;
}
