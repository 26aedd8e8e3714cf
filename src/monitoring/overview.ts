/** The whole node in one answer, for the command line, the dashboard, the metrics and the webhook. */

import { command, type Node, noArguments } from '../control/command.js';
import type { Pipeline, Service } from '../ha/service.js';
import { Result } from '../kea/answer.js';
import { type Judgement, judgeTogether, type RelationshipOverview } from './health.js';
import { judge } from './judge.js';
import { viewOf } from './relationship-view.js';

export interface Overview extends Judgement {
  version: string;
  time: string;
  'uptime-seconds': number;
  relationships: RelationshipOverview[];
}

export function relationshipOverview(node: Node, service: Service, pipeline: Pipeline<unknown>): RelationshipOverview {
  const view = viewOf(node, service, pipeline);
  return { ...judge(view), ...view };
}

export function overviewOf(node: Node): Overview {
  const { services, version, startedAtMs } = node;
  const { clock } = node.runtime;
  const relationships = services.flatMap((service) =>
    service.pipelines.map((pipeline) => relationshipOverview(node, service, pipeline)),
  );
  return {
    ...judgeTogether(relationships),
    version,
    time: new Date(clock.wallMs()).toISOString(),
    'uptime-seconds': Math.floor((clock.monotonicMs() - startedAtMs) / 1000),
    relationships,
  };
}

export const overviewCommand = command({
  name: 'tandem-overview',
  summary: 'A verdict and a health level, then the servers, scopes, replication and pools of every relationship.',
  shape: noArguments,
  run(_, { node }) {
    const overview = overviewOf(node);
    return { result: Result.ok, text: overview.verdict, arguments: overview };
  },
});
