import { client } from "skerry/testing";

const textOf = (part) => document.querySelector(`[data-part=${part}]`)?.textContent;

client.handle("text", ([part]) => textOf(part));

// Tells each new status, so that a test misses none, however brief.
let told;
function tell() {
  if (textOf("status") !== told) client.send((told = textOf("status")));
}
new MutationObserver(tell).observe(document.body, { subtree: true, childList: true, characterData: true });
tell();
