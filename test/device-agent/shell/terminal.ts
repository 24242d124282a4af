import { once } from "node:events";
import { stripVTControlCharacters } from "node:util";
import { start } from "../../support/processes.js";

const SCREEN = (text) => stripVTControlCharacters(text).replaceAll("\r", "");

/** Runs a command on a terminal of its own, which `socat` makes, as a person would. */
export function onTerminal(socat, words, options = {}) {
  const program = start(socat, ["-", `EXEC:${words.join(" ")},pty,setsid,ctty,stderr`], options);
  let position = 0;
  const terminal = {
    program,
    type: (keys) => void program.child.stdin.write(keys),
    /** Waits for a pattern in what has appeared since the last one, and gives all up to its end. */
    async see(pattern) {
      const gone = program.exited.then(() => true);
      for (let isGone = false; ;) {
        const fresh = SCREEN(program.stdout).slice(position);
        const match = pattern.exec(fresh);
        if (match)
          return ((position += match.index + match[0].length), fresh.slice(0, match.index + match[0].length));
        if (isGone) throw new Error(`Ended before ${pattern}:\n${fresh}`);
        isGone = (await Promise.race([once(program.child.stdout, "data"), gone])) === true;
      }
    },
    enter: (line, pattern) => (terminal.type(`${line}\r`), terminal.see(pattern)),
  };
  return terminal;
}
