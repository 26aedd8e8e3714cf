/** Records who held which address when, and answers that question from the logs of both servers. */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import { type Command, command, type Node, relationshipsOf } from '../control/command.js';
import { type Family, familyOf, parseAddress } from '../dhcp/address.js';
import type { Service } from '../ha/service.js';
import { Result } from '../kea/answer.js';
import { argumentsOf } from '../replication/transport/transport.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { readShape } from '../runtime/shape.js';
import { counted, withFullStop } from '../runtime/words.js';
import { type AuditEvent, entriesFor, eventShape, grantEntry, readEntry } from './entries.js';
import { AuditFiles } from './files.js';
import { type Holding, heldAt, holdingsOf } from './holders.js';

/** Read on each side of the time that is asked about, or before now. */
const MAX_EVENTS = 5000;
const MAX_AUDIT_SEARCHES_AT_ONCE = 2;
const PARTNER_SEARCH_MS = 60_000;
const EVENTS_COMMAND = 'tandem-audit-events';

export interface HoldersAnswer {
  holders: Holding[];
  /** Sentences on what the answer may lack. */
  gaps: string[];
}

const questionShape = z.object({
  'ip-address': z.string().refine((text) => parseAddress(text) !== undefined, 'expected an address'),
  at: z.iso.datetime({ offset: true }).optional(),
});
const eventsShape = z.object({ events: z.array(eventShape).max(2 * MAX_EVENTS), truncated: z.boolean() });
type Events = z.infer<typeof eventsShape>;

export class AuditLog {
  #files = new Map<Family, AuditFiles>();
  #settings: Settings['auditLog'];
  #searches = 0;

  constructor(private readonly node: Node) {
    for (const { family, relationships } of node.services) {
      for (const { rules, committer } of relationships) {
        rules.store.changed.listen((change) => {
          const files = this.#files.get(family);
          if (files) for (const entry of entriesFor(change)) files.add(entry);
        });
        // The partner owns such an address, so the store's change would show the grant as the partner's.
        committer.grantedElsewhere.listen((lease, cause) =>
          this.#files.get(family)?.add(grantEntry(lease, cause, false)),
        );
      }
    }
  }

  /** Undefined switches it off. Throws `UserError`, and changes nothing, if the directory cannot be made. */
  use(settings: Settings['auditLog']): void {
    if (isDeepStrictEqual(settings, this.#settings)) return;
    const { services, runtime } = this.node;
    const files = new Map(
      settings && services.map(({ family }) => [family, new AuditFiles(settings, family, runtime)]),
    );
    void this.close();
    this.#files = files;
    this.#settings = settings;
  }

  /** Resolves once the entries so far are written. */
  async close(): Promise<void> {
    const before = [...this.#files.values()];
    this.#files = new Map();
    await Promise.all(before.map((files) => files.close()));
  }

  get commands(): Command[] {
    return [
      command({
        name: 'tandem-lease-holders',
        summary: 'Who held an address, at one time or as far back as the audit logs of both servers go.',
        shape: questionShape,
        run: async ({ 'ip-address': written, at }) => {
          const answer = await this.#holders(parseAddress(written) as string, at);
          const text = `${counted(answer.holders.length, 'holder')} found.`;
          return { result: answer.holders.length > 0 ? Result.ok : Result.empty, text, arguments: answer };
        },
      }),
      command({
        name: EVENTS_COMMAND,
        summary: "For a Tandem partner: what this server's audit log says of one address.",
        forPeers: true,
        shape: questionShape,
        run: async ({ 'ip-address': written, at }, call) => {
          const address = parseAddress(written) as string;
          if (!relationshipsOf(call).some((each) => each === this.#relationshipFor(address, call.service))) {
            throw new UserError(`${address} is in no subnet that the two servers share.`);
          }
          return { result: Result.ok, arguments: await this.#events(address, at) };
        },
      }),
    ];
  }

  #relationshipFor(address: string, service: Service | undefined) {
    if (service?.family !== familyOf(address)) return undefined;
    return service.pipelineFor(service.server.subnets.containing(address))?.relationship;
  }

  async #holders(address: string, at: string | undefined): Promise<HoldersAnswer> {
    const gaps: string[] = [];
    const own = await this.#events(address, at);
    const partners = await this.#partnersEvents(address, at).catch((error: unknown) => {
      gaps.push(
        `The partner's log could not be read, so leases that came and went while this node was away may be missing: ${withFullStop(messageOf(error))}`,
      );
    });
    if (at === undefined && (own.truncated || partners?.truncated)) {
      gaps.push(`Only the last ${MAX_EVENTS} entries were read. Name a time to see older ones.`);
    }
    const now = new Date(this.node.runtime.clock.wallMs()).toISOString();
    const holdings = holdingsOf([own.events, partners?.events ?? []], now);
    return { holders: at === undefined ? holdings : heldAt(holdings, at), gaps };
  }

  async #partnersEvents(address: string, at: string | undefined): Promise<Events | undefined> {
    const service = this.node.services.find(({ family }) => family === familyOf(address));
    const partner = this.#relationshipFor(address, service)?.partner;
    if (!partner) return undefined;
    if (partner.kind === 'kea') throw new Error('it is Kea');
    const limits = { timeoutMs: PARTNER_SEARCH_MS };
    const answer = await partner.parts.transport.send(EVENTS_COMMAND, { 'ip-address': address, at }, limits);
    if (answer.result === Result.error) throw new Error(answer.text);
    return readShape(eventsShape, argumentsOf(EVENTS_COMMAND, answer), "the partner's answer");
  }

  async #events(address: string, at: string | undefined): Promise<Events> {
    if (this.#files.size === 0) throw new UserError('The audit log is off. Add "audit-log": {} to the settings.');
    const files = this.#files.get(familyOf(address));
    if (!files) throw new UserError(`This node does not serve DHCPv${familyOf(address)}.`);
    if (this.#searches >= MAX_AUDIT_SEARCHES_AT_ONCE)
      throw new UserError('The audit log is being searched. Try again in a moment.');
    const atMs = at === undefined ? Infinity : Date.parse(at);
    const [before, after]: [AuditEvent[], AuditEvent[]] = [[], []];
    let truncated = false;
    this.#searches++;
    try {
      for await (const line of files.linesWith(`: ${address}`)) {
        const event = readEntry(line, address);
        if (!event) continue;
        if (Date.parse(event.time) > atMs) {
          if (after.length < MAX_EVENTS) after.push(event);
        } else if (before.push(event) > MAX_EVENTS) {
          before.shift();
          truncated = true;
        }
      }
    } finally {
      this.#searches--;
    }
    return { events: [...before, ...after], truncated };
  }
}
