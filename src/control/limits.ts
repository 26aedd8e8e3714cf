/** Limits that the command line must know too, without loading the commands that enforce them. */
export const MAX_HISTORY_ENTRIES = 1000;
export const MAX_SEARCH_RESULTS = 1000;
