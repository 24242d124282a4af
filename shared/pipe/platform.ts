/** What Node does much faster than the portable way. */
const node = globalThis as Partial<Pick<typeof globalThis, "Buffer" | "setImmediate">>;

export function toBase64(bytes: Uint8Array): string {
  if (node.Buffer) return node.Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
  let text = "";
  for (let i = 0; i < bytes.length; i += 8192)
    text += String.fromCharCode.apply(null, bytes.subarray(i, i + 8192) as unknown as number[]);
  return btoa(text);
}

export function fromBase64(base64: string): Uint8Array {
  if (node.Buffer) return node.Buffer.from(base64, "base64");
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

const due: (() => void)[] = [];
let channel: MessageChannel | undefined;

function runDue(): void {
  for (const action of due.splice(0)) action();
}

/** Runs an action once the promises now under way have settled. Not by a timer, which a hidden tab delays. */
export function nextTurn(action: () => void): void {
  if (due.push(action) > 1) return;
  if (node.setImmediate) return void node.setImmediate(runDue);
  (channel ??= new MessageChannel()).port1.onmessage = runDue;
  channel.port2.postMessage(0);
}
