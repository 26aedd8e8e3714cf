// The gate's parts on a primary's real store, with a partner and a link that do as a test says.
import { addressBytes, uint32Bytes } from '../../../src/dhcp/bytes.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Option4, Type4 } from '../../../src/dhcp/v4/codes.js';
import { readReply as readReply4 } from '../../../src/dhcp/v4/read.js';
import { Type6 } from '../../../src/dhcp/v6/codes.js';
import { iaOption } from '../../../src/dhcp/v6/ia.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readReply as readReply6 } from '../../../src/dhcp/v6/read.js';
import { Admission } from '../../../src/gate/admission.js';
import { mayDeny } from '../../../src/gate/denial.js';
import { Grants } from '../../../src/gate/grants.js';
import { Committer } from '../../../src/leases/rules/committer.js';
import { SubnetTable } from '../../../src/leases/subnets.js';
import { Time } from '../../simulation/world/time.js';
import { at, mac, TestNode } from '../replication/support.js';
import { subnetWith } from '../servers/embedded-support.js';

export const DUID = '00:03:00:01:02:00:00:00:00:01';
export const SUBNET4 = { prefix: '10.0.0.0/24', pools: [{ first: at(10), last: at(99), classes: [] }] };
export const SUBNET6 = {
  prefix: 'fd00::/64',
  pools: [
    { first: 'fd00::10', last: 'fd00::99', classes: [] },
    { first: 'fd09::', last: 'fd09:0:0:ff00::', delegatedLength: 56, classes: [] },
  ],
};

/** By default, client 1 asks for its address after a reboot. */
export const queryWith = (fields) => ({
  kind: 'request',
  client: { hwAddress: mac(1) },
  transactionId: 1,
  bucket: 0,
  waitedMs: 0,
  serverId: undefined,
  recipient: 'any',
  selecting: false,
  isBound: false,
  addresses: [],
  link: at(1),
  path: 'eth0',
  ...fields,
});

export const query6With = (fields) => queryWith({ client: { hwAddress: '', duid: DUID }, link: 'fd00::1', ...fields });

export function ack4(host, seconds = 600) {
  const options = [
    [Option4.serverId, addressBytes(at(1))],
    [Option4.leaseTime, uint32Bytes(seconds)],
  ];
  return readReply4(buildMessage({ type: Type4.ack, yiaddr: at(host), options }));
}

/** Addresses, and prefixes such as `fd09::/56`, all under IAID 1. */
export function ack6(...granted) {
  const leases = granted.map((text) => {
    const [address, length] = text.split('/');
    return { address, prefixLength: length && Number(length), preferredLifetime: 400, validLifetime: 600 };
  });
  const options = leases.map((lease) =>
    iaOption({ type: lease.prefixLength ? 'pd' : 'na', iaid: 1, t1: 200, t2: 320, leases: [lease] }),
  );
  return readReply6(new Message6({ type: Type6.reply, xid: 1, options }), Type6.request);
}

/** `policy` changes the usual one: the own half, beside a partner that limits unconfirmed leases to 120 s. */
export function gateParts({ subnets = [SUBNET4], policy, probe } = {}) {
  const time = new Time();
  const node = new TestNode(time, 0, { family: subnets[0].prefix.includes(':') ? 6 : 4 });
  const { store, rules, allocator, runtime } = node;
  Object.assign(rules.policy, { unconfirmedLifetime: 120, ...policy });
  allocator.useSubnets(new SubnetTable(subnets.map(subnetWith)));
  // Out of reach, until a test says otherwise.
  const partner = { confirm: async () => true, claim: async () => false, readBarrier: async () => false };
  const mirror = {
    granted: [],
    noteGranted: (leases) => mirror.granted.push(...leases),
    forgetGranted(leases) {
      mirror.granted = mirror.granted.filter((lease) => !leases.includes(lease));
    },
  };
  const committer = new Committer(rules, () => partner);
  const parts = { server: { subnets: allocator.subnets }, mirror, rules, allocator, committer, probe, runtime };
  return {
    time,
    node,
    store,
    rules,
    allocator,
    partner,
    mirror,
    admission: new Admission(store, allocator, runtime.clock),
    grants: new Grants(parts),
    mayDeny: (query, askedAfter = store.metadata.lastChange) => mayDeny(query, askedAfter, parts),
    /** Stores a lease as one from before the policy applied. */
    hold: (lease) => rules.overwrite(lease, 'import'),
  };
}
