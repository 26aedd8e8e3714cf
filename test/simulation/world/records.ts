/** Reads the records on a disk without the production code, so that a fault there cannot hide itself. */

export const includes = (tally, other) => tally[0] >= other[0] && tally[1] >= other[1];

export const isOver = ({ closed, released, grants }) => closed || includes(released, grants);

/** An odd generation is an operator's edit that still needs the owner's consent. */
export const isLive = (record) => record !== undefined && !isOver(record) && record.generation % 2 === 0;

/** No two simulated clients share a hardware address or a DUID, whatever their client ids. */
export const holderIn = ({ duid, hwAddress }) => duid ?? hwAddress;

export function isLiveFor(record, client) {
  if (!isLive(record)) return false;
  const { lease } = record;
  return lease.state === 'declined'
    ? client.declined.has(lease.address)
    : holderIn(lease) === holderIn(client.identity);
}

/** What a disk says about each address, without what is local to it. */
export function viewOf({ bindings }) {
  const lines = [...bindings.values()].map((record) => {
    const { lease, generation, grants } = record;
    const holder = isOver(record) ? 'ended' : (lease.duid ?? lease.clientId ?? lease.hwAddress);
    return `${lease.address} ${generation} ${grants} ${holder} ${lease.cltt}`;
  });
  return lines.sort().join('\n');
}

/** The same without expiries, which each store sees by its own clock. */
export function grantsOn({ bindings }) {
  const lines = [...bindings.values()].map(
    ({ lease, generation, grants, released }) =>
      `${lease.address} ${generation} ${grants} ${includes(released, grants) ? 'released' : holderIn(lease)}`,
  );
  return lines.sort().join('\n');
}

/** The leases that run. Nobody takes back from a promoted backup the ones that ended there. */
export function leasesOn({ bindings }) {
  const running = [...bindings.values()].filter((record) => !isOver(record));
  return running
    .map(({ lease }) => `${lease.address} ${holderIn(lease)} ${lease.cltt}`)
    .sort()
    .join('\n');
}
