import { Command } from 'commander';
import { VERSION } from '../node/version.js';

type Add = (program: Command) => void;

/** In the order of `--help`. Only the module of the command that is asked for is loaded, so that it starts quickly. */
const MODULES: [heading: string, names: string[], load: () => Promise<Add>][] = [
  ['Setting up:', ['demo'], async () => (await import('./demo.js')).addDemoCommand],
  ['Setting up:', ['init'], async () => (await import('./init.js')).addInitCommand],
  ['Setting up:', ['check'], async () => (await import('./check.js')).addCheckCommand],
  ['Setting up:', ['run'], async () => (await import('./run.js')).addRunCommand],
  [
    'Leases:',
    ['leases'],
    async () => {
      const { addLeaseFileCommands } = await import('./leases-file.js');
      return (program) =>
        addLeaseFileCommands(
          program.command('leases').description('import and export leases').enablePositionalOptions(),
        );
    },
  ],
];

/** With the command `wanted` alone, or with all if there is none of that name. */
export async function buildProgram(wanted = ''): Promise<Command> {
  const program = new Command('tandem')
    .description('Turns two DHCP servers into one highly available service.')
    .version(VERSION)
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the options.');
  const needed = MODULES.filter(([, names]) => names.includes(wanted));
  for (const [heading, , load] of needed.length > 0 ? needed : MODULES) (await load())(program.commandsGroup(heading));
  return program;
}
