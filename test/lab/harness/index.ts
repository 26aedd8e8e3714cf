// Everything but the `test` of fixture.ts, which only loads under Vitest.
export * from './checks.js';
export * from './clients.js';
export * from './crowd.js';
export * from './dnsmasq.js';
export * from './kea.js';
export * from './lab.js';
export * from './networks.js';
export * from './pair.js';
export * from './perfdhcp.js';
export * from './program.js';
export * from './relay.js';
export * from './tandem.js';
export * from './wait.js';
