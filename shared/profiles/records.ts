/** Where a record's quote was opened and never closed, counting from 1. */
export type OnOpenQuote = (row: number, column: number) => never;

/** The quote that ends the quoting which starts at `at`, or -1. Two quotes in a row stand for one. */
function closingQuote(text: string, at: number): number {
  let quote = text.indexOf('"', at + 1);
  while (quote >= 0 && text[quote + 1] === '"') quote = text.indexOf('"', quote + 2);
  return quote;
}

/**
 * The records of CSV text, with their numbers, leaving out empty lines. A quote that does not enclose its whole cell
 * is text. csv-parse reads the same, but builds an error for each record whose length is not the first's, which in
 * a profile is nearly every one.
 */
export function* records(
  text: string,
  delimiter: string,
  onOpenQuote: OnOpenQuote,
): Generator<{ number: number; cells: string[] }> {
  for (let at = 0, number = 1; at < text.length; number++, at++) {
    if (text[at] === "\n") continue;
    const cells: string[] = [];
    for (; ; at++) {
      const closing = text[at] === '"' ? closingQuote(text, at) : undefined;
      if (closing === -1) onOpenQuote(number, cells.length + 1);
      const quoted = closing === undefined ? undefined : text.slice(at + 1, closing).replaceAll('""', '"');
      const start = closing === undefined ? at : closing + 1;
      for (at = start; at < text.length && text[at] !== delimiter && text[at] !== "\n";) at++;
      const plain = text.slice(start, at);
      cells.push(quoted === undefined ? plain : plain ? `"${quoted}"${plain}` : quoted);
      if (text[at] !== delimiter) break;
    }
    yield { number, cells };
  }
}
