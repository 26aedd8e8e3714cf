export interface Finding {
  health: 'warning' | 'critical';
  /** Stable, for programs. */
  code: string;
  /** A clause without a full stop. It is never capitalised, because it may begin with a server's name. */
  summary: string;
  /** The details and the fix, in whole sentences. */
  advice: string;
  /** It is the reason why the clients are not shared out as usual. */
  explains?: boolean;
}

export const warning = (code: string, summary: string, advice: string): Finding => ({
  health: 'warning',
  code,
  summary,
  advice,
});
export const cause = (...parts: Parameters<typeof warning>): Finding => ({ ...warning(...parts), explains: true });
export const critical = (finding: Finding): Finding => ({ ...finding, health: 'critical' });
