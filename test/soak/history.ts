// What a campaign's parties saw. It is plain data, so that the checker needs nothing of the product.

/** A value that someone tried to store. `by` and `n` name it, and `n` grows with each of that writer's. */
export interface Write {
  stream: string;
  by: string;
  n: number;
  /** "unknown" until it is answered. */
  outcome: "acknowledged" | "refused" | "unknown";
  /** Where the acknowledgement said that it is. */
  offset?: number;
  /** "sent": its writer's values keep the order of `n`. "acknowledged": only those that were acknowledged do. */
  order: "sent" | "acknowledged" | "none";
  /** Who must hear of it if a failover loses it. Without this it must be stored again. */
  tell?: string;
  sentAt: number;
  settledAt?: number;
}

export interface Seen {
  offset: number;
  by: string;
  n: number;
}

/** One reader's deliveries, and its gap notices with the offset at which it went on. */
export interface View {
  reader: string;
  stream: string;
  events: (Seen | { gap: number })[];
}

/** Someone was told that the store had lost acknowledged data: in this stream, if one was named. */
export interface Notice {
  to: string;
  stream?: string;
  at: number;
}

export interface History {
  writes: Write[];
  views: View[];
  /** Each stream, as a new reader finds it at the end. */
  final: Record<string, Seen[]>;
  /** Each command that a device began. */
  runs: { device: string; n: number }[];
  notices: Notice[];
  /** The times in which a replica that was then promoted received nothing. */
  lags: { from: number; until: number }[];
}
