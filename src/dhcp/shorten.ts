import type { Reply } from './exchange.js';
import { Message4 } from './v4/message.js';
import { shorten4 } from './v4/shorten.js';
import type { Message6 } from './v6/message.js';
import { shorten6 } from './v6/shorten.js';

/** The same offer or ACK, with no lease longer than `seconds`. */
export function shorten<Message>(reply: Reply<Message>, seconds: number): Reply<Message> {
  if (reply.grants.every(({ validLifetime }) => validLifetime <= seconds)) return reply;
  const shortened =
    reply.message instanceof Message4
      ? shorten4(reply as Reply<Message4>, seconds)
      : shorten6(reply as Reply<Message6>, seconds);
  return shortened as Reply<Message>;
}
