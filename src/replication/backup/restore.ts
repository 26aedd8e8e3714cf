/** About one a second. After that a new store does without the backup's leases. */
export const MAX_RESTORE_FAILURES = 30;

/** How far a new store, which may replace a lost one, has come in taking a backup's leases. */
export class Restore {
  stage: 'unknown' | 'possible' | 'begun' | 'over' = 'unknown';
  #failures = 0;

  /** `isNeeded`: the store is new, and no partner has leases, which would be fresher than the backup's. */
  constructor(private readonly isNeeded: () => boolean) {}

  get isDue(): boolean {
    return this.stage === 'begun' || (this.stage === 'possible' && this.isNeeded());
  }

  consider(backupsLeases: number): void {
    if (this.stage === 'unknown') this.stage = backupsLeases > 0 ? 'possible' : 'over';
  }

  fail(): void {
    if (this.isDue && ++this.#failures >= MAX_RESTORE_FAILURES) this.stage = 'over';
  }
}
