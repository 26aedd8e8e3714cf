import type { Command } from 'commander';
import { DEFAULT_CONFIG_FILE } from '../config/defaults.js';
import { type LoadedSettings, loadSettings, type Overrides } from '../config/load.js';

export interface SettingsOptions extends Overrides {
  config: string;
}

/** The flags of every command that reads the settings. */
export const withSettingsOptions = (command: Command): Command =>
  command
    .option('-c, --config <file>', 'the settings file', DEFAULT_CONFIG_FILE)
    .option('--this-server-name <name>', 'which peer this node is, whatever the file says');

export const settingsFrom = (options: SettingsOptions): LoadedSettings => loadSettings(options.config, options);
