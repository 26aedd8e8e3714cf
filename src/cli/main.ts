#!/usr/bin/env node
import { Command } from 'commander';
import { VERSION } from '../node/version.js';
import { UserError } from '../runtime/errors.js';
import { addInitCommand } from './init.js';
import { addLeaseFileCommands } from './leases-file.js';
import { addRunCommand } from './run.js';

const program = new Command('tandem')
  .description('Turns two DHCP servers into one highly available service.')
  .version(VERSION)
  .enablePositionalOptions()
  .showHelpAfterError('Add --help to see the options.');

addRunCommand(program);
addInitCommand(program);
addLeaseFileCommands(program.command('leases').description('import and export leases').enablePositionalOptions());

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
