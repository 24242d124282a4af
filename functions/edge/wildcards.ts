/** A test for any of some patterns, in which `*` stands for any text. No input makes it backtrack. */
export function matcher(patterns: string | string[]): (text: string) => boolean {
  const tests = [patterns].flat().map((pattern) => {
    const [first = "", ...middle] = pattern.split("*");
    const last = middle.pop();
    if (last === undefined) return (text: string) => text === first;
    return (text: string) => {
      if (!text.startsWith(first)) return false;
      let at = first.length;
      for (const part of middle) {
        const found = text.indexOf(part, at);
        if (found === -1) return false;
        at = found + part.length;
      }
      return text.length - last.length >= at && text.endsWith(last);
    };
  });
  return (text) => tests.some((test) => test(text));
}
