import * as t from "io-ts";
import { integer, rule, settings } from "../../shared/codecs/shapes.js";

export interface WebConfig {
  /** On 127.0.0.1. Default 5000. */
  port?: number;
  /** Lets whoever is logged in run shell commands as the agent's user. Default false. */
  shell?: boolean;
  /** Lets whoever is logged in change the cloud's address, and each link's gateway and route. Default false. */
  editAddresses?: boolean;
  /** Also serves it as the private tunnel `devices/<id>/web`. Default false. */
  tunnel?: boolean;
  /** Origins, other than its own, whose pages reach the app through a proxy. Default: none. */
  origins?: string[];
}

const Origin = rule<string>(
  'an origin such as "https://devices.example.com"',
  (text) => typeof text === "string" && URL.canParse(text) && new URL(text).origin === text,
);

export const WebSettings = settings(
  {},
  {
    port: integer(0, 65_535),
    shell: t.boolean,
    editAddresses: t.boolean,
    tunnel: t.boolean,
    origins: t.array(Origin, "a list of origins"),
  },
);
