/** The snapshot that the statechart publishes for the gate. Packets never pass through the statechart itself. */
export interface Orders {
  serving: boolean;
  scopes: readonly string[];
  /** The scope of the even buckets and of the odd ones. */
  scopeNames: readonly [string, string];
  /** It is safe to serve outside the scopes: the partner is a Tandem, and no operator has set them. */
  mayOverstep: boolean;
  /** Clients that the partner leaves waiting may be served: `auto-failover`. */
  mayRescue: boolean;
  maxAckDelayMs: number;
  /** The two stores have caught up, and updates are answered in time. */
  inContact: boolean;
  /** The partner is offering addresses to its own clients. */
  partnerOffers: boolean;
  /** What clients call the partner, while it answers none of them. */
  absentServerIds: readonly string[];
  /** The node is about to stop, so it makes no offer that it could not honour. */
  draining: boolean;
}

export const scopeOf = (orders: Orders, bucket: number | undefined): string =>
  orders.scopeNames[((bucket ?? 0) & 1) as 0 | 1];
