import type { Family } from '../dhcp/address.js';

/** In seconds. */
export const DEFAULT_VALID_LIFETIME = 7200;
export const DEFAULT_DECLINE_PROBATION = 86_400;

/** Kea's values for "not set". */
export const BOOT_DEFAULTS = { 'next-server': '0.0.0.0', 'server-hostname': '', 'boot-file-name': '' };

/** The keys that a subnet inherits from its shared network and the server, each with Kea's value where nothing sets one. */
export const subnetDefaults = (family: Family) => ({
  'valid-lifetime': DEFAULT_VALID_LIFETIME,
  'preferred-lifetime': undefined,
  'renew-timer': undefined,
  'rebind-timer': undefined,
  'calculate-tee-times': family === 6,
  't1-percent': 0.5,
  't2-percent': family === 6 ? 0.8 : 0.875,
  'decline-probation-period': DEFAULT_DECLINE_PROBATION,
  'reservations-global': false,
  'reservations-in-subnet': true,
  'reservations-out-of-pool': false,
  'ddns-send-updates': true,
  'ddns-qualifying-suffix': '',
  ...(family === 4 ? { authoritative: false, 'match-client-id': true, ...BOOT_DEFAULTS } : { 'rapid-commit': false }),
});
