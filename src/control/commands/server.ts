import { USER_ORIGIN } from '../../ha/network-state.js';
import { statusOf } from '../../ha/status.js';
import { Result } from '../../kea/answer.js';
import type { Subnet } from '../../leases/subnets.js';
import { type Call, command, configStatusOf, done, noArguments, relationshipsOf } from '../command.js';
import { passedCommands } from './pass-through.js';

/** A subnet as `status-get` tells it and `tandem check` compares it. */
export const summaryOf = ({ id, prefix, pools }: Subnet) => ({
  id,
  subnet: prefix,
  pools: pools.map(({ first, last }) => `${first} - ${last}`),
});

function serviceStatus(call: Call) {
  const { node, service } = call;
  const { server } = service;
  const origins = [...new Set(relationshipsOf(call).flatMap(({ local }) => local.networkState.origins))];
  const secondsSince = (ms: number): number => Math.floor((node.runtime.clock.monotonicMs() - ms) / 1000);
  return {
    pid: process.pid,
    uptime: secondsSince(node.startedAtMs),
    reload: secondsSince(node.reloadedAtMs ?? node.startedAtMs),
    'multi-threading-enabled': false,
    sockets:
      service.socketErrors.length === 0 ? { status: 'ready' } : { status: 'retrying', errors: service.socketErrors },
    'dhcp-state': {
      'globally-disabled': origins.length > 0,
      'disabled-by-user': origins.includes(USER_ORIGIN),
      'disabled-by-local-command': [],
      'disabled-by-remote-command': origins.filter((origin) => origin !== USER_ORIGIN),
      'disabled-by-db-connection': [],
    },
    'high-availability': relationshipsOf(call).map((each) => ({
      ...statusOf(each),
      config: configStatusOf(node, each),
    })),
    tandem: {
      version: node.version,
      services: node.services.map(({ family }) => `dhcp${family}`),
      'local-server': server.type,
      'local-server-health': server.health.reason,
      'local-server-backlog': service.pipelines.reduce((sum, { mirror }) => sum + mirror.backlog, 0),
      subnets: server.subnets.all.map(summaryOf),
      counters: node.runtime.counters.all(),
    },
  };
}

export const serverCommands = [
  command({
    name: 'status-get',
    summary: "Both servers' states and scopes, the reason for this one's, and how full the pools are.",
    forPeers: true,
    shape: noArguments,
    run: (_, call) => ({ result: Result.ok, arguments: serviceStatus(call) }),
  }),
  command({
    name: 'list-commands',
    summary: 'The names of all commands, with those that go through to a local Kea.',
    forPeers: true,
    shape: noArguments,
    async run(_, call) {
      const { node, service } = call;
      const commands = node.commands.filter(({ family }) => (family ?? service.family) === service.family);
      const names = new Set([...commands.map(({ name }) => name), ...(await passedCommands(call))]);
      return { result: Result.ok, arguments: [...names].sort() };
    },
  }),
  command({
    name: 'version-get',
    summary: "Tandem's version.",
    shape: noArguments,
    run: (_, { node }) => done(node.version, { extended: `Tandem ${node.version} on Node.js ${process.version}` }),
  }),
];
