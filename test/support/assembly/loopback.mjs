// Preloaded into every process of an assembly's run. It sends each connection to loopback, so that the
// templates' own host names can be used, and nothing can leave this machine.
import { Socket } from "node:net";

const ports = JSON.parse(process.env.LOOPBACK_PORTS);
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...given) {
  const [first, ...rest] = Array.isArray(given[0]) ? given[0] : given;
  const options = typeof first === "object" ? first : { port: first };
  const callback = rest.filter((argument) => typeof argument === "function");
  const port = ports[options.port] ?? Number(options.port);
  if (options.path) return connect.apply(this, given);
  if (port < 1024) throw new Error(`Nothing stands in for ${options.host}:${options.port}.`);
  return connect.call(this, { ...options, host: "127.0.0.1", port }, ...callback);
};
