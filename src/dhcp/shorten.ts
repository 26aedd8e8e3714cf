import { uint32Bytes } from './bytes.js';
import type { Reply } from './exchange.js';
import { Option4 } from './v4/codes.js';
import type { OptionEntry } from './v4/layout.js';
import { Message4 } from './v4/message.js';
import { iaWithin, isIaOption } from './v6/ia.js';
import type { Message6 } from './v6/message.js';

/** The reply with a lease of at most `seconds`, and the renewal times of RFC 2131, section 4.4.5, to match. */
function shorten4(reply: Reply<Message4>, seconds: number): Reply<Message4> {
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

/** The reply with leases of at most `seconds`, and the renewal times of RFC 8415, section 21.4, to match. */
function shorten6(reply: Reply<Message6>, seconds: number): Reply<Message6> {
  const most = { t1: Math.floor(seconds * 0.5), t2: Math.floor(seconds * 0.8), lifetime: seconds };
  const options = reply.message.options.map((option) => (isIaOption(option) ? iaWithin(option, most) : option));
  const grants = reply.grants.map((grant) => ({
    ...grant,
    validLifetime: Math.min(grant.validLifetime, seconds),
    preferredLifetime: Math.min(grant.preferredLifetime ?? seconds, seconds),
  }));
  return { ...reply, message: reply.message.with({ options }), grants };
}

/** The same offer or ACK, with no lease longer than `seconds`. */
export function shorten<Message>(reply: Reply<Message>, seconds: number): Reply<Message> {
  if (reply.grants.every(({ validLifetime }) => validLifetime <= seconds)) return reply;
  const shortened =
    reply.message instanceof Message4
      ? shorten4(reply as Reply<Message4>, seconds)
      : shorten6(reply as Reply<Message6>, seconds);
  return shortened as Reply<Message>;
}
