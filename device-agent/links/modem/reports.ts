export interface Signal {
  /** From 0 to 31, or null if the modem does not know. */
  rssi: number | null;
  dbm: number | null;
  /** The class of the bit error rate, from 0 to 7, or null. */
  errorRate: number | null;
}

/** The modem's own account of the current call. */
export interface Flow {
  seconds: number;
  sentPerSecond: number;
  receivedPerSecond: number;
  sent: number;
  received: number;
}

/** Reads `+CSQ: 21,99`, where 99 stands for unknown. */
export function parseSignal(line: string): Signal | undefined {
  const match = /^\+CSQ:\s*(\d+)\s*,\s*(\d+)$/i.exec(line);
  if (!match) return undefined;
  const [rssi, errorRate] = [Number(match[1]), Number(match[2])];
  const level = rssi <= 31 ? { rssi, dbm: 2 * rssi - 113 } : { rssi: null, dbm: null };
  return { ...level, errorRate: errorRate <= 7 ? errorRate : null };
}

/** Reads `^DSFLOWRPT:` and its hexadecimal counters. The last two, the rates on offer, are left out. */
export function parseFlow(line: string): Flow | undefined {
  const fields = /^\^DSFLOWRPT:(.*)$/i.exec(line)?.[1]?.split(",") ?? [];
  if (fields.length < 5 || !fields.every((field) => /^\s*[\da-f]{1,16}\s*$/i.test(field))) return undefined;
  const at = (index: number): number => parseInt(fields[index] as string, 16);
  return { seconds: at(0), sentPerSecond: at(1), receivedPerSecond: at(2), sent: at(3), received: at(4) };
}
