/** The files that are mutated: the rules, the merge, the store, replication and admission. */
export const SOURCES = [
  'src/gate/admission.ts',
  'src/gate/denial.ts',
  'src/gate/grants.ts',
  'src/ha/absence.ts',
  'src/ha/partner-report.ts',
  'src/leases/binding.ts',
  'src/leases/store/epochs.ts',
  'src/leases/rules/expiry.ts',
  'src/leases/store/invariants.ts',
  'src/leases/rules/binding-rules.ts',
  'src/leases/rules/merger.ts',
  'src/leases/rules/committer.ts',
  'src/leases/store/metadata.ts',
  'src/leases/store/store.ts',
  'src/replication/tandem/change-feed.ts',
  'src/replication/tandem/responder.ts',
  'src/replication/tandem/link.ts',
  'src/replication/tandem/sync.ts',
  'src/replication/tandem/update-stream.ts',
];

/** The tests in these folders, and below them, try to kill each mutant. */
export const TEST_FOLDERS = [
  'test/unit/gate',
  'test/unit/ha',
  'test/unit/leases',
  'test/unit/replication',
  'test/simulation',
];

export const TEST_FILES_LEFT_OUT = [
  // Real sockets.
  'test/unit/gate/port4.test.ts',
  'test/unit/replication/http-transport.test.ts',
  // Only Vitest itself can mock a module.
  'test/unit/replication/url.test.ts',
  // Hundreds of seeds. `--seeds` runs a few.
  'test/simulation/seeds.test.ts',
];
