import { uint32Bytes } from '../bytes.js';
import type { Reply } from '../exchange.js';
import { Option4 } from './codes.js';
import type { OptionEntry } from './layout.js';
import type { Message4 } from './message.js';

/** The reply with a lease of at most `seconds`, and the renewal times of RFC 2131, section 4.4.5, to match. */
export function shorten4(reply: Reply<Message4>, seconds: number): Reply<Message4> {
  const { message } = reply;
  const atMost = (code: number, share: number): OptionEntry => {
    const [stated, longest] = [message.uint32Option(code), Math.floor(seconds * share)];
    return [code, stated === undefined || longest === 0 ? undefined : uint32Bytes(Math.min(stated, longest))];
  };
  const options: OptionEntry[] = [
    [Option4.leaseTime, uint32Bytes(seconds)],
    atMost(Option4.renewalTime, 0.5),
    atMost(Option4.rebindingTime, 0.875),
  ];
  const grants = reply.grants.map((grant) => ({ ...grant, validLifetime: seconds }));
  return { ...reply, message: message.with({ options }), grants };
}
