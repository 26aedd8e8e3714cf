import type { Command } from 'commander';
import { settingsFrom, withSettingsOptions } from '../config/command-line.js';

export function addRunCommand(program: Command): void {
  withSettingsOptions(program.command('run'))
    .description('run a node until SIGTERM or Ctrl-C, which first hands its clients to the partner')
    .action(async (options) => {
      const { settings, warnings } = settingsFrom(options);
      // Loaded only here, so that the other commands start quickly.
      const [{ createLog }, { startNode }] = await Promise.all([
        import('../node/logger.js'),
        import('../node/node.js'),
      ]);
      const log = createLog(settings.logLevel);
      for (const warning of warnings) log.warn({}, warning);
      const stopSignal = new Promise<string>((resolve) => {
        for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, resolve);
      });
      const node = await startNode(settings, log);
      log.info({}, `Stopping on ${await stopSignal}.`);
      await node.stop();
      log.info({}, 'Stopped.');
    });
}
