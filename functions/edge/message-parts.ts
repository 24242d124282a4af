import type { CloudFrontHeaders, CloudFrontRequest, CloudFrontResultResponse } from "aws-lambda";

/** The one record of a Lambda@Edge event. */
export function recordOf<Cf>(event: { Records: { cf: Cf }[] }): Cf {
  return (event.Records[0] as { cf: Cf }).cf;
}

export function headerOf(headers: CloudFrontHeaders, name: string): string | undefined {
  return headers[name]?.[0]?.value;
}

/** The items of a header that holds a comma-separated list, in lower case. */
export function itemsOf(headers: CloudFrontHeaders, name: string): string[] {
  const items = (headers[name] ?? []).flatMap(({ value }) => value.match(/(?:[^,"]|"[^"]*")+/g) ?? []);
  return items.map((item) => item.trim().toLowerCase()).filter(Boolean);
}

/** Replaces a header; `undefined` removes it. */
export function setHeader(headers: CloudFrontHeaders, name: string, value: string | undefined): void {
  if (value !== undefined) headers[name] = [{ key: name, value }];
  else if (headers[name]) delete headers[name];
}

export function addHeader(headers: CloudFrontHeaders, name: string, value: string): void {
  (headers[name] ??= []).push({ key: name, value });
}

/** Undoes percent-encoding, or leaves text alone in which it is broken. */
export function unescaped(text: string): string {
  try {
    return text.includes("%") ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}

/** The value of the first `name=value` among pairs. It searches, since splitting every request is slow. */
function valueIn(pairs: string, name: string, separator: string): string | undefined {
  for (let at = pairs.indexOf(name); at !== -1 && name; at = pairs.indexOf(name, at + 1)) {
    let before = at - 1;
    while (pairs[before] === " " || pairs[before] === "\t") before--;
    if ((before >= 0 && pairs[before] !== separator) || pairs[at + name.length] !== "=") continue;
    const end = pairs.indexOf(separator, at);
    return pairs.slice(at + name.length + 1, end === -1 ? undefined : end);
  }
  return undefined;
}

/** The first cookie of that name, in any of the Cookie headers. */
export function cookieOf(headers: CloudFrontHeaders, name: string): string | undefined {
  for (const { value } of headers.cookie ?? []) {
    const found = valueIn(value, name, ";")?.trim();
    if (found === undefined) continue;
    return unescaped(
      found.length > 1 && found.startsWith('"') && found.endsWith('"') ? found.slice(1, -1) : found,
    );
  }
  return undefined;
}

export function parameterOf(querystring: string, name: string): string | undefined {
  const found = valueIn(querystring, name, "&");
  return found && unescaped(found.replaceAll("+", " "));
}

/** Keeps the cookies whose names pass a test. */
export function keepCookies(headers: CloudFrontHeaders, keep: (name: string) => boolean): void {
  const pairs = (headers.cookie ?? []).flatMap(({ value }) => value.split(";")).map((pair) => pair.trim());
  const kept = pairs.filter((pair) => pair && keep(pair.split("=", 1)[0] ?? ""));
  setHeader(headers, "cookie", kept.join("; ") || undefined);
}

export function withoutParameter(querystring: string, name: string): string {
  const pairs = querystring.split("&");
  return pairs.filter((pair) => !pair.startsWith(`${name}=`)).join("&");
}

export function isRead({ method }: Pick<CloudFrontRequest, "method">): boolean {
  return method === "GET" || method === "HEAD";
}

/** A generated response that no cache keeps, and no browser takes for a page. */
export function uncachedResponse(
  status: number,
  body: string,
  more: Record<string, string> = {},
): CloudFrontResultResponse & { headers: CloudFrontHeaders } {
  const headers: CloudFrontHeaders = {};
  const all = {
    "content-type": "text/plain; charset=utf-8",
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...more,
  };
  for (const [name, value] of Object.entries(all)) setHeader(headers, name, value);
  return { status: String(status), headers, body };
}
