/** The commands that change who serves. */
import { type Command, Option } from 'commander';
import { listed, printable } from '../../runtime/words.js';
import { actOnEach, findTargets, type Target, type TargetOptions, withTargetOptions } from '../targets.js';
import { confirm, print, refusal, table, wrapped } from '../terminal.js';

const send = (command: string) => async (target: Target) => (await target.run(command)).text;

const inEachRelationship = (act: Parameters<typeof actOnEach>[1]) => async (options: TargetOptions) =>
  actOnEach(await findTargets(options), act);

/** For what must not happen in all relationships of a hub at once. */
async function findOnePair(options: TargetOptions) {
  const targets = await findTargets(options);
  const names = [...new Set(targets.map(({ local, partner }) => (partner ?? local).name))];
  if (names.length === 1) return targets;
  throw refusal(`This node has several relationships. Give --server-name one of: ${names.join(', ')}.`);
}

function showScopes(targets: Target[]): void {
  const rows = targets.flatMap(({ scopes, label }) =>
    scopes.map((scope, index) => [
      label.slice(0, -2),
      scope.name,
      scopes.length === 1 ? 'all' : `${index === 0 ? 'even' : 'odd'} buckets`,
      listed(scope['served-by']) || ({ text: 'nobody in reach', colour: 'red' } as const),
    ]),
  );
  print(...table(['RELATIONSHIP', 'SCOPE', 'CLIENTS', 'SERVED BY'], rows));
  for (const { label, local } of targets.filter((each) => each['operator-scopes'])) {
    print(...wrapped(`${label}An operator has set the scopes of ${local.name}; --reset undoes that.`));
  }
}

async function scopes(names: string[], options: TargetOptions & { none?: boolean; reset?: boolean }): Promise<void> {
  const { none, reset } = options;
  if (names.length > 0 && (none || reset)) throw refusal('Give scopes, --none or --reset, and only one of them.');
  if (reset) return actOnEach(await findTargets(options), send('tandem-scopes-reset'));
  if (names.length === 0 && !none) return showScopes(await findTargets(options));
  const wanted = names.flatMap((name) => name.split(',')).filter(Boolean);
  await actOnEach(await findOnePair(options), async ({ run, local }) => {
    await run('ha-scopes', { scopes: wanted });
    return `The scopes of ${local.name} are now ${listed(wanted) || 'none'}, until its state changes or you run "tandem scopes --reset".`;
  });
}

/** Warns that an address can be given twice if one of `others` still serves, and has the operator type `name`. */
async function confirmOff(effect: string, others: { name: string }[], question: string, name: string): Promise<void> {
  const risk = `If ${others.map((other) => other.name).join(' or ')} is only cut off and still serves clients, two of them can get the same address.`;
  console.error(wrapped(`${effect} ${risk}`).join('\n'));
  await confirm(printable(`${question} (${name}): `), name);
}

async function partnerDown(options: TargetOptions & { yes?: boolean }): Promise<void> {
  const targets = await findOnePair(options);
  const [{ partner, local }] = targets;
  if (!partner) throw refusal('This server has no partner.');
  if (targets.every((each) => each.partner?.reachable && each.partner.state !== 'waiting')) {
    throw refusal(`${partner.name} answers, so it is not down. Stop it first, or run "tandem maintenance start".`);
  }
  const effect = `This lets ${local.name} give out the addresses of ${partner.name}.`;
  if (!options.yes) await confirmOff(effect, [partner], 'If you know that it is off, type its name', partner.name);
  await actOnEach(targets, send('ha-partner-down'));
}

async function promote(options: TargetOptions & { yes?: boolean }): Promise<void> {
  const targets = await findOnePair(options);
  const [{ local, backups }] = targets;
  if (local.role !== 'backup') throw refusal(`${local.name} is no backup. Run this on a backup.`);
  const alive = targets.flatMap((each) => each.backups).find(({ reachable }) => reachable);
  if (alive) throw refusal(`${alive.name} still answers. Promote a backup only when every active server is off.`);
  const question = "If you know that all are off, type this server's name";
  if (!options.yes) await confirmOff(`This lets ${local.name} give out every address.`, backups, question, local.name);
  await actOnEach(targets, send('ha-promote'));
}

async function startMaintenance({ run, local, partner }: Target): Promise<string> {
  await run('ha-maintenance-start');
  return `${local.name} has taken over and must stay up. ${partner?.name} can be shut down.`;
}

async function cancelMaintenance({ run, local, partner }: Target): Promise<string | undefined> {
  if (local.state !== 'in-maintenance') return (await run('ha-maintenance-cancel')).text;
  throw refusal(
    `${local.name} is the server in maintenance. Run this on ${partner?.name}, or if that is gone, "tandem call ha-reset" here.`,
  );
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
    .action(inEachRelationship(startMaintenance));
  withTargetOptions(maintenance.command('cancel'))
    .summary('give the partner its clients back')
    .description('Gives the partner its clients back, if it was not shut down after all. Run it where you ran "start".')
    .action(inEachRelationship(cancelMaintenance));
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
    .action(inEachRelationship(send('ha-pause')));
  withTargetOptions(program.command('continue'))
    .summary('let a paused state machine go on')
    .description('Lets a paused state machine, or a paused sync, go on.')
    .action(inEachRelationship(send('ha-continue')));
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
