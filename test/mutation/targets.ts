/** The files that are mutated: the rules, the merge, the store, replication and admission. */
export const SOURCES = [
  'src/gate/admission.ts',
  'src/gate/denial.ts',
  'src/gate/grants.ts',
  'src/ha/absence.ts',
  'src/ha/partner-report.ts',
  'src/leases/binding.ts',
  'src/leases/epochs.ts',
  'src/leases/expiry.ts',
  'src/leases/invariants.ts',
  'src/leases/ledger.ts',
  'src/leases/merger.ts',
  'src/leases/recorder.ts',
  'src/leases/store-facts.ts',
  'src/leases/store.ts',
  'src/peer/change-feed.ts',
  'src/peer/responder.ts',
  'src/peer/tandem-link.ts',
  'src/peer/tandem-sync.ts',
  'src/peer/update-stream.ts',
];

/** The tests in these folders, and below them, try to kill each mutant. */
export const TEST_FOLDERS = ['test/unit/gate', 'test/unit/ha', 'test/unit/leases', 'test/unit/peer', 'test/simulation'];

export const TEST_FILES_LEFT_OUT = [
  // Real sockets.
  'test/unit/gate/port4.test.ts',
  'test/unit/peer/http-transport.test.ts',
  // Only Vitest itself can mock a module.
  'test/unit/peer/url.test.ts',
  // Hundreds of seeds. `--seeds` runs a few.
  'test/simulation/seeds.test.ts',
];
