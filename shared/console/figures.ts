/** Counts by name: of routes or of the site's versions. */
export interface Counts {
  /** What they cover, for people: "on this node since it started", or "in the last hour". */
  scope: string;
  rows: { name: string; total: number; failed: number; meanMs?: number }[];
}
