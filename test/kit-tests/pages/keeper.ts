import { client } from "skerry/testing";

client.handle("keep", ([text]: [string]) => localStorage.setItem("kept", text));
client.handle("fetch", ([url]: [string]) => fetch(url, { mode: "no-cors" }).then(Boolean, () => false));
client.handle("repeat", ([text, count]: [string, number]) => client.send(text.repeat(count)));
client.handle("hang", () => new Promise(() => {}));
client.handle("break", () => {
  setTimeout(() => JSON.parse("{"));
  throw new Error("Out of paper");
});
client.send({ kept: localStorage.getItem("kept"), title: document.title });
