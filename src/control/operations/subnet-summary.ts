import type { Subnet } from '../../leases/subnets.js';

/** A subnet as `status-get` tells it and `tandem check` compares it. */
export const summaryOf = ({ id, prefix, pools }: Subnet) => ({
  id,
  subnet: prefix,
  pools: pools.map(({ first, last }) => `${first} - ${last}`),
});
