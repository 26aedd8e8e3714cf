import { z } from 'zod';
import { type Command, command, done } from '../../control/command.js';
import { Result } from '../../kea/answer.js';
import { pairConfigOf, requireTrust } from './common.js';

export interface Reloaded {
  /** What happened, in a sentence or two. */
  text: string;
  applied: string[];
  'needs-restart': string[];
  warnings: string[];
}

export const reloadCommand = (reload: () => Promise<Reloaded>): Command =>
  command({
    name: 'config-reload',
    summary: "Reads Tandem's settings again, as SIGHUP does. With local-server, Kea then reads its own file too.",
    shape: z.object({ 'local-server': z.boolean().default(false) }),
    async run(args, call) {
      requireTrust(call);
      const { text, ...details } = await reload();
      const { kea } = pairConfigOf(call).local;
      if (!kea) return done(text, details);
      if (!args['local-server'])
        return done(`${text} Kea's own file was not read: add "local-server": true for that.`, details);
      const answer = await kea.change('config-reload');
      const outcome =
        answer.result === Result.ok ? 'Kea has read its own file.' : `Kea refuses its file: ${answer.text}`;
      return { result: answer.result, text: `${text} ${outcome}`, arguments: details };
    },
  });
