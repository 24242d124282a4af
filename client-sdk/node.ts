import type { Api } from "../shared/protocol/api.js";
import type { Client } from "./connection/client.js";
import { connectWith, type ConnectOptions } from "./connection/connect.js";
import { nodeSockets } from "./connection/node/sockets.js";

export * from "./index.js";

export function connect<App = Api>(options: ConnectOptions = {}): Promise<Client<App>> {
  return connectWith(nodeSockets(), options);
}
