function utf16Order(bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // Without a byte-order mark, the zero half of the first character gives it away.
  if (first && second === 0) return "utf-16le";
  return first === 0 && second ? "utf-16be" : undefined;
}

export const UNREADABLE = "this text is not UTF-8, UTF-16 or Windows-1252. Save the file as UTF-8.";

// Western text has no long runs of such characters, no unassigned ones, and no UTF-8 in it.
const OTHER_CODE_PAGE = /\P{ASCII}{4,}|[\x80-\x9f]|[ÂÃ][\xa0-\xbf]/gu;

/** Text as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252, with any line ends. Other encodings give U+FFFD. */
export function decodeText(bytes: Uint8Array): string {
  let text: string;
  try {
    text = new TextDecoder(utf16Order(bytes) ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    // Some Node versions read this code page as Latin-1, except when they stream.
    text = new TextDecoder("windows-1252").decode(bytes, { stream: true }).replace(OTHER_CODE_PAGE, "\ufffd");
  }
  return text
    .replace(/\r+\n?/g, (run) => "\n".repeat(run.endsWith("\n") ? 1 : run.length))
    .replaceAll("\ufeff", "")
    .replace(/\cZ\n?$/, "")
    .normalize();
}
