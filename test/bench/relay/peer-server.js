// The peers' servers, which check no token and store nothing. Usage: peer-server.js socket.io|ws
import { createServer } from "node:http";

const server = createServer().listen(0, "127.0.0.1", () =>
  console.log(`ws://127.0.0.1:${server.address().port}`),
);

if (process.argv[2] === "ws") {
  const { WebSocketServer } = await import("ws");
  new WebSocketServer({ server }).on("connection", (socket) => {
    socket.on("message", (data) => socket.send(data, { binary: false }));
  });
} else {
  const { Server } = await import("socket.io");
  const io = new Server(server, { transports: ["websocket"] }).on("connection", (socket) => {
    socket.on("echo", (input, reply) => reply(input));
    socket.on("subscribe", (name, reply) => reply(void socket.join(name)));
    socket.on("append", (name, value, reply) => reply(void io.to(name).emit("entry", value)));
  });
}
