import { printable } from "../terminal.js";

// Quick work shows nothing, and a log gets a line now and then.
const [FIRST_MS, TERMINAL_MS, LOG_MS] = [500, 100, 5000];

/** Shows how far long work is, on stderr. */
export class Progress {
  #nextAt = performance.now() + FIRST_MS;
  #isOnScreen = false;

  constructor(private readonly what: string) {}

  show(done: number, total: number): void {
    if (performance.now() < this.#nextAt) return;
    const { isTTY } = process.stderr;
    const line = `${done.toLocaleString("en")} of ${total.toLocaleString("en")} ${this.what}`;
    process.stderr.write(isTTY ? `\r${line}\x1b[K` : `${line}\n`);
    [this.#nextAt, this.#isOnScreen] = [performance.now() + (isTTY ? TERMINAL_MS : LOG_MS), isTTY];
  }

  end(): void {
    if (this.#isOnScreen) process.stderr.write("\r\x1b[K");
  }
}

/** Aligns cells in columns. What devices and people wrote cannot drive the terminal. */
export function table(rows: (string | number | undefined)[][]): string {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell ?? "-"))));
  const widths =
    cells[0]?.map((_, i) => cells.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0)) ?? [];
  const line = (row: string[]): string => row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

export function print({ json }: { json?: boolean }, result: unknown, forPeople: () => string): void {
  console.log(json ? JSON.stringify(result) : forPeople());
}
