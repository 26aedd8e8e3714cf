/** The commands that change who serves. */
import { type Command, Option } from 'commander';
import type { RelationshipOverview } from '../../control/operations/health.js';
import { listed, printable } from '../../control/operations/words.js';
import { UserError } from '../../runtime/errors.js';
import { Connection, type ConnectionOptions, withTargetOptions } from './connection.js';
import { actOnEach, labelOf, requireOnePair } from './targets.js';
import { confirm, print, table, wrapped } from './terminal.js';

/** An action that sends one command to each relationship. */
const sending =
  (name: string, tell?: (target: RelationshipOverview, text: string | undefined) => string) =>
  async (options: ConnectionOptions): Promise<void> => {
    const connection = new Connection(options);
    await actOnEach(connection, await connection.targets(), async (target) => {
      const { text } = await connection.runIn(target, name);
      return tell ? tell(target, text) : text;
    });
  };

function showScopes(targets: RelationshipOverview[]): void {
  const rows = targets.flatMap((target) =>
    target.scopes.map((scope, index) => [
      labelOf(target, targets).slice(0, -2),
      scope.name,
      target.scopes.length === 1 ? 'all' : `${index === 0 ? 'even' : 'odd'} buckets`,
      listed(scope['served-by']) || ({ text: 'nobody in reach', colour: 'red' } as const),
    ]),
  );
  print(...table(['RELATIONSHIP', 'SCOPE', 'CLIENTS', 'SERVED BY'], rows));
  for (const target of targets.filter((each) => each['operator-scopes'])) {
    print(
      ...wrapped(
        `${labelOf(target, targets)}An operator has set the scopes of ${target.local.name}; --reset undoes that.`,
      ),
    );
  }
}

async function scopes(
  names: string[],
  options: ConnectionOptions & { none?: boolean; reset?: boolean },
): Promise<void> {
  if (names.length > 0 && (options.none || options.reset))
    throw new UserError('Give scopes, --none or --reset, and only one of them.');
  if (options.reset) return sending('tandem-scopes-reset')(options);
  const connection = new Connection(options);
  const targets = await connection.targets();
  if (names.length === 0 && !options.none) return showScopes(targets);
  requireOnePair(targets);
  const wanted = names.flatMap((name) => name.split(',')).filter(Boolean);
  await actOnEach(connection, targets, async (target) => {
    await connection.runIn(target, 'ha-scopes', { scopes: wanted });
    return `The scopes of ${target.local.name} are now ${listed(wanted) || 'none'}, until its state changes or you run "tandem scopes --reset".`;
  });
}

async function partnerDown(options: ConnectionOptions & { yes?: boolean }): Promise<void> {
  const connection = new Connection(options);
  const targets = await connection.targets();
  requireOnePair(targets);
  const [{ partner, local }] = targets as [RelationshipOverview];
  if (!partner) throw new UserError('This server has no partner.');
  if (targets.every((each) => each.partner?.reachable && each.partner.state !== 'waiting')) {
    throw new UserError(
      printable(`${partner.name} answers, so it is not down. Stop it first, or run "tandem maintenance start".`),
    );
  }
  if (!options.yes) {
    const risk = `This lets ${local.name} give out the addresses of ${partner.name}. If ${partner.name} is only cut off and still serves clients, two of them can get the same address.`;
    console.error(wrapped(risk).join('\n'));
    await confirm(printable(`If you know that it is off, type its name (${partner.name}): `), partner.name);
  }
  await actOnEach(connection, targets, async (target) => (await connection.runIn(target, 'ha-partner-down')).text);
}

async function promote(options: ConnectionOptions & { yes?: boolean }): Promise<void> {
  const connection = new Connection(options);
  const targets = await connection.targets();
  requireOnePair(targets);
  const [{ local, backups }] = targets as [RelationshipOverview];
  if (local.role !== 'backup') throw new UserError(printable(`${local.name} is no backup. Run this on a backup.`));
  const alive = targets.flatMap((each) => each.backups).find(({ reachable }) => reachable);
  if (alive)
    throw new UserError(
      printable(`${alive.name} still answers. Promote a backup only when every active server is off.`),
    );
  if (!options.yes) {
    const risk = `This lets ${local.name} give out every address. If ${backups.map(({ name }) => name).join(' or ')} is only cut off and still serves clients, two of them can get the same address.`;
    console.error(wrapped(risk).join('\n'));
    await confirm(printable(`If you know that all are off, type this server's name (${local.name}): `), local.name);
  }
  await actOnEach(connection, targets, async (target) => (await connection.runIn(target, 'ha-promote')).text);
}

async function cancelMaintenance(options: ConnectionOptions): Promise<void> {
  const connection = new Connection(options);
  await actOnEach(connection, await connection.targets(), async (target) => {
    const { local, partner } = target;
    if (local.state === 'in-maintenance') {
      throw new UserError(
        printable(
          `${local.name} is the server in maintenance. Run this on ${partner?.name}, or if that is gone, "tandem call ha-reset" here.`,
        ),
      );
    }
    return (await connection.runIn(target, 'ha-maintenance-cancel')).text;
  });
}

function addMaintenance(program: Command): void {
  const maintenance = program
    .command('maintenance')
    .summary("take over the partner's clients so that it can be shut down")
    .description('A planned handover. Run both commands on the server that stays up.')
    .enablePositionalOptions();
  withTargetOptions(maintenance.command('start'))
    .summary("take over the partner's clients")
    .description(
      "Takes over the partner's clients, so that the partner can be shut down. Run it on the server that stays up. The maintenance ends when the partner has restarted.",
    )
    .action(
      sending(
        'ha-maintenance-start',
        ({ local, partner }) => `${local.name} has taken over and must stay up. ${partner?.name} can be shut down.`,
      ),
    );
  withTargetOptions(maintenance.command('cancel'))
    .summary('give the partner its clients back')
    .description('Gives the partner its clients back, if it was not shut down after all. Run it where you ran "start".')
    .action(cancelMaintenance);
}

export function addControlCommands(program: Command): void {
  withTargetOptions(
    program
      .command('scopes')
      .summary('show who serves each scope, or set the scopes of this server')
      .description(
        'Shows who serves each scope. With names, sets the scopes of this server until its state changes; the partner is not told to give them up or take them on.',
      )
      .argument('[scopes...]', 'the names of the peers whose clients this server is to serve')
      .addOption(new Option('--none', 'serve no scope').conflicts('reset'))
      .option('--reset', 'let the scopes follow the state again'),
  ).action(scopes);
  withTargetOptions(program.command('pause'))
    .summary('hold the state machine, and any sync, where it is')
    .description(
      'Holds the state machine, and any sync, where it is. Clients are served as before, but a paused server does not enter partner-down.',
    )
    .action(sending('ha-pause'));
  withTargetOptions(program.command('continue'))
    .summary('let a paused state machine go on')
    .description('Lets a paused state machine, or a paused sync, go on.')
    .action(sending('ha-continue'));
  addMaintenance(program);
  withTargetOptions(
    program
      .command('partner-down')
      .summary('vouch that the partner is off, which frees the whole pool')
      .description(
        "Vouches that the partner is off, which frees its half of every pool until it is heard from again. A takeover does not need this: use it when this server's half runs low. It asks first.",
      )
      .option('-y, --yes', 'do not ask'),
  ).action(partnerDown);
  withTargetOptions(
    program
      .command('promote')
      .summary('make a backup serve, once every active server is off')
      .description(
        'Makes this backup serve every client, once all active servers are off and until one returns. It asks first.',
      )
      .option('-y, --yes', 'do not ask'),
  ).action(promote);
}
