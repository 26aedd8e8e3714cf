import { z } from 'zod';
import { command, done, inRelationship, relationshipOf } from '../control/command.js';
import type { Relationship } from '../ha/relationship.js';
import type { Pipeline } from '../ha/service.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { counted, withFullStop } from '../runtime/words.js';
import { type Comparison, skipped } from './comparison.js';
import { compareWithLocalServer } from './with-local-server.js';
import { compareWithPartner } from './with-partner.js';

export interface VerifyAnswer {
  /** Everything that could be compared was, and no difference is left. */
  agree: boolean;
  partner: Comparison;
  'local-server': Comparison;
}

const underWay = new WeakSet<Relationship>();

const orFailure = (comparison: Promise<Comparison>): Promise<Comparison> =>
  comparison.catch((error: unknown) => skipped(`The comparison broke off: ${withFullStop(messageOf(error))}`, true));

export const verifyCommand = command({
  name: 'tandem-verify',
  summary: "Compares this node's leases with the partner's and the local server's, and with repair mends what differs.",
  shape: inRelationship.extend({ repair: z.boolean().default(false) }),
  async run(args, call) {
    const { service, node } = call;
    const relationship = relationshipOf(call, args);
    const pipeline = service.pipelines.find((each) => each.relationship === relationship) as Pipeline<unknown>;
    if (underWay.has(relationship)) throw new UserError('A tandem-verify is already under way. Wait for its answer.');
    underWay.add(relationship);
    const partner = await orFailure(compareWithPartner(relationship, args.repair));
    const local = await orFailure(compareWithLocalServer(service, pipeline, args.repair));
    underWay.delete(relationship);

    const agree = [partner, local].every((each) => !each.failed && !each.truncated && each.differing === each.repaired);
    const [differing, repaired] = [partner.differing + local.differing, partner.repaired + local.repaired];
    const text = `${counted(differing, 'difference')} found${args.repair ? `, ${repaired} repaired` : ''}.`;
    if (differing > 0) node.runtime.log.warn({ server: relationship.name }, `tandem-verify: ${text}`);
    const answer: VerifyAnswer = { agree, partner, 'local-server': local };
    return done(partner.failed || local.failed ? `${text} Not everything could be compared.` : text, answer);
  },
});
