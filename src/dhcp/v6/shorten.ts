import type { Reply } from '../exchange.js';
import { iaOption, isIaOption, readIa } from './ia.js';
import type { Message6 } from './message.js';
import type { OptionEntry6 } from './options.js';

/** The reply with leases of at most `seconds`, and the renewal times of RFC 8415, section 21.4, to match. */
export function shorten6(reply: Reply<Message6>, seconds: number): Reply<Message6> {
  const shortened = <Times extends { validLifetime: number; preferredLifetime?: number | undefined }>(
    times: Times,
  ) => ({
    ...times,
    validLifetime: Math.min(times.validLifetime, seconds),
    preferredLifetime: Math.min(times.preferredLifetime ?? seconds, seconds),
  });
  const shortenedIa = (option: OptionEntry6): OptionEntry6 => {
    const ia = readIa(option);
    if (ia.leases.length === 0) return option;
    const [t1, t2] = [Math.min(ia.t1, Math.floor(seconds * 0.5)), Math.min(ia.t2, Math.floor(seconds * 0.8))];
    return iaOption({ ...ia, t1, t2, leases: ia.leases.map(shortened) });
  };
  const options = reply.message.options.map((option) => (isIaOption(option) ? shortenedIa(option) : option));
  return { ...reply, message: reply.message.with({ options }), grants: reply.grants.map(shortened) };
}
