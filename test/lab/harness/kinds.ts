/** Each kind of local server, as options of `createPair`. dnsmasq's ping check would hold up each offer for seconds. */
export const EACH_KIND = [{ kind: 'embedded' }, { kind: 'kea' }, { kind: 'dnsmasq', dnsmasq: ['no-ping'] }];
