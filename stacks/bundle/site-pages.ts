import { dirname, join } from "node:path";
import { parse, type DefaultTreeAdapterTypes as Html } from "parse5";
import { unescaped } from "../../functions/edge/message-parts.js";
import { fromUtf16, type BuiltScript } from "./site-scripts.js";

function* scriptsIn(node: Html.ParentNode): Generator<Html.Element> {
  for (const child of node.childNodes) {
    if (child.nodeName === "script") yield child as Html.Element;
    else if ("childNodes" in child) yield* scriptsIn(child);
  }
}

function attribute({ attrs }: Html.Element, name: string): string | undefined {
  return attrs.find((attr) => attr.name === name)?.value.trim();
}

/** The page with each local module script replaced by its build. Every other byte stays as it is. */
export async function linkScripts(
  page: { bytes: Buffer; file: string; folder: string },
  built: (file: string, src: string) => Promise<BuiltScript>,
): Promise<Buffer> {
  // One character for each byte, so that any ASCII-compatible encoding survives.
  let html = (fromUtf16(page.bytes) ?? page.bytes).toString("latin1");

  const scripts = [...scriptsIn(parse(html, { sourceCodeLocationInfo: true }))];
  const hasImportMap = scripts.some((script) => attribute(script, "type") === "importmap");

  for (const script of scripts.reverse()) {
    const place = script.sourceCodeLocation?.attrs?.src;
    const src = Buffer.from(attribute(script, "src") ?? "", "latin1").toString();
    if (!place || !src || attribute(script, "type")?.toLowerCase() !== "module" || /^(\w+:|\/\/)/.test(src))
      continue;

    const path = unescaped(src.replace(/[?#].*/, "")).replaceAll("\\", "/");
    // Such JavaScript is ready for browsers, and other files refer to it by name or by hash.
    const isFinished =
      hasImportMap || (attribute(script, "crossorigin") ?? attribute(script, "integrity")) != null;
    if (isFinished && /\.m?js$/.test(path)) continue;
    const result = await built(join(path.startsWith("/") ? page.folder : dirname(page.file), path), src);
    const tagStart = script.sourceCodeLocation?.startOffset ?? 0;
    const styles = result.stylesUrl ? `<link rel="stylesheet" href="${result.stylesUrl}">` : "";
    const opening = `${styles}${html.slice(tagStart, place.startOffset)}src="${result.url}"`;
    html = html.slice(0, tagStart) + opening + html.slice(place.endOffset);
  }
  return Buffer.from(html, "latin1");
}
