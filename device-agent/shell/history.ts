import { readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { messageOf } from "../../shared/protocol/errors.js";

export const MOST_LINES = 1000;

/** What was typed in any session, the newest first, which is also how Node's own history file has it. */
export class History {
  lines: string[] = [];
  #file: string | undefined;

  constructor(file: string | false | null | undefined) {
    this.#file = file ? file.replace(/^~(?=$|[/\\])/, () => homedir()) : undefined;
    this.#attempt((path) => {
      const text = readFileSync(path, "utf8");
      this.lines = text
        .replace(/^\uFEFF/, "")
        .split(/\r?\n/)
        .filter(Boolean)
        .slice(0, MOST_LINES);
    }, "ENOENT");
  }

  add(line: string): void {
    if (!line.trim() || line === this.lines[0]) return;
    this.lines = [line, ...this.lines].slice(0, MOST_LINES);
    // What is typed into a shell is often secret.
    this.#attempt((path) => writeFileSync(path, `${this.lines.join("\n")}\n`, { mode: 0o600 }));
  }

  #attempt(work: (path: string) => void, harmlessCode?: string): void {
    try {
      if (this.#file) work(this.#file);
    } catch (error) {
      if (harmlessCode && (error as NodeJS.ErrnoException).code === harmlessCode) return;
      this.#file = undefined;
      console.warn(`The shell keeps its history in memory only: ${messageOf(error)}`);
    }
  }
}
