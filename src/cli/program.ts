import { Command } from 'commander';
import { VERSION } from '../node/version.js';

type Add = (program: Command) => void;

async function loadLeaseCommands(subcommand: string): Promise<Add> {
  const { addLeaseQuestions } = await import('./commands/leases.js');
  const files = /^(import|export|help|-h|--help|)$/.test(subcommand)
    ? await import('./commands/leases-file.js')
    : undefined;
  return (program) => {
    const leases = program
      .command('leases')
      .description('find, trace, import and export leases')
      .enablePositionalOptions();
    addLeaseQuestions(leases);
    files?.addLeaseFileCommands(leases);
  };
}

/** In the order of `--help`. Only the module of the command that is asked for is loaded, so that it starts quickly. */
const MODULES: [heading: string, names: string[], load: (subcommand: string) => Promise<Add>][] = [
  ['Setting up:', ['demo'], async () => (await import('./commands/demo/story.js')).addDemoCommand],
  ['Setting up:', ['init'], async () => (await import('./commands/init.js')).addInitCommand],
  ['Setting up:', ['check'], async () => (await import('./commands/check.js')).addCheckCommand],
  ['Setting up:', ['run'], async () => (await import('./commands/run.js')).addRunCommand],
  ['Looking:', ['status'], async () => (await import('./commands/status.js')).addStatusCommand],
  ['Looking:', ['history'], async () => (await import('./commands/history.js')).addHistoryCommand],
  ['Looking:', ['why'], async () => (await import('./commands/leases.js')).addWhyCommand],
  [
    'Steering:',
    ['scopes', 'pause', 'continue', 'maintenance', 'partner-down', 'promote'],
    async () => (await import('./commands/ha.js')).addControlCommands,
  ],
  ['Steering:', ['call'], async () => (await import('./commands/call.js')).addCallCommand],
  [
    'Configuration:',
    ['diff', 'changes', 'reload'],
    async () => (await import('./commands/configuration.js')).addConfigCommands,
  ],
  ['Leases:', ['leases'], loadLeaseCommands],
  ['Leases:', ['sync'], async () => (await import('./commands/sync.js')).addSyncCommand],
  ['Leases:', ['verify'], async () => (await import('./commands/verify.js')).addVerifyCommand],
];

/** With the command `wanted` alone, or with all if there is none of that name. */
export async function buildProgram(wanted = '', subcommand = ''): Promise<Command> {
  const program = new Command('tandem')
    .description('Turns two DHCP servers into one highly available service.')
    .version(VERSION)
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .enablePositionalOptions()
    .showHelpAfterError('Add --help to see the options.');
  const needed = MODULES.filter(([, names]) => names.includes(wanted));
  for (const [heading, , load] of needed.length > 0 ? needed : MODULES)
    (await load(needed.length > 0 ? subcommand : ''))(program.commandsGroup(heading));
  return program.commandsGroup('Help:').helpCommand('help [command]', 'describe a command');
}
