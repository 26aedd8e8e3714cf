import type { Reply } from '../exchange.js';
import { iaWithin, isIaOption } from './ia.js';
import type { Message6 } from './message.js';

/** The reply with leases of at most `seconds`, and the renewal times of RFC 8415, section 21.4, to match. */
export function shorten6(reply: Reply<Message6>, seconds: number): Reply<Message6> {
  const most = { t1: Math.floor(seconds * 0.5), t2: Math.floor(seconds * 0.8), lifetime: seconds };
  const options = reply.message.options.map((option) => (isIaOption(option) ? iaWithin(option, most) : option));
  const grants = reply.grants.map((grant) => ({
    ...grant,
    validLifetime: Math.min(grant.validLifetime, seconds),
    preferredLifetime: Math.min(grant.preferredLifetime ?? seconds, seconds),
  }));
  return { ...reply, message: reply.message.with({ options }), grants };
}
