import type { Command } from 'commander';
import { settingsFrom, withSettingsOptions } from '../settings-options.js';

export function addRunCommand(program: Command): void {
  withSettingsOptions(program.command('run'))
    .description('run a node until SIGTERM or Ctrl-C, which first hands its clients to the partner; SIGHUP reloads')
    .action(async (options) => {
      // A SIGHUP that comes during the start must neither end the process nor be lost.
      let isReloadDue = false;
      let reload = (): void => {
        isReloadDue = true;
      };
      process.on('SIGHUP', () => reload());
      const loaded = settingsFrom(options);
      // Loaded only here, so that the other commands start quickly.
      const { DataDirectory } = await import('../../node/data-directory.js');
      const directory = new DataDirectory(loaded.settings.dataDirectory);
      const [, { createLog }, { startNode }] = await Promise.all([
        directory.tryStores(),
        import('../../node/logger.js'),
        import('../../node/node.js'),
      ]);
      const log = createLog(loaded.settings.logLevel);
      for (const warning of loaded.warnings) log.warn({}, warning);
      const stopSignal = new Promise<string>((resolve) => {
        for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, resolve);
      });
      const node = await startNode(loaded, log, () => settingsFrom(options), directory);
      reload = () => void node.reload().catch(() => {});
      if (isReloadDue) reload();
      log.info({}, `Stopping on ${await stopSignal}.`);
      await node.stop();
      log.info({}, 'Stopped.');
    });
}
