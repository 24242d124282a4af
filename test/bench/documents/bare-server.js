// The least that any server must do to store an edit before it passes it on: one synced write, and a send to each.
import { fdatasyncSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { WebSocketServer } from "ws";

const file = openSync(join(process.argv[2], "log"), "a");
const sockets = new WebSocketServer({ port: 0, host: "127.0.0.1" }, () => {
  console.log(JSON.stringify({ relayUrl: `ws://127.0.0.1:${sockets.address().port}` }));
});
sockets.on("connection", (socket) =>
  socket.on("message", (data) => {
    writeSync(file, data);
    fdatasyncSync(file);
    for (const each of sockets.clients) each.send(data, { binary: false });
  }),
);
