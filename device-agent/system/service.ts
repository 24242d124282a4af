import { quote } from "../../shared/codecs/decode.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { CheckedConfig } from "../config.js";

export const UNIT_NAME = "skerry-agent.service";
export const UNIT_MARK =
  '# Written by "skerry-agent install". Keep your changes in "systemctl edit skerry-agent".';

export interface ServiceOptions {
  /** The program and its arguments. */
  command: string[];
  config: CheckedConfig;
  user: string;
  /** The groups that own the serial ports. */
  groups: string[];
}

/** One word of a command line, in which systemd expands nothing. */
function word(text: string): string {
  if (/\p{Cc}/u.test(text)) {
    throw new SkerryError("invalid_input", `${quote(text)} has a control character. Choose another path.`);
  }
  return `"${text.replace(/["\\]/g, "\\$&").replace(/[%$]/g, "$&$&")}"`;
}

/** A systemd unit that keeps the agent running. */
export function serviceUnit({ command, config, user, groups }: ServiceOptions): string {
  const links = Object.values(config.links ?? {});
  const keepsRoutes = links.some((link) => link.interface && link.keepRoutes !== false);
  const lines = [
    UNIT_MARK,
    "[Unit]",
    "Description=Skerry device agent",
    "# Not network-online.target: readings are taken with no network, and the agent may be what brings it up.",
    "After=network.target",
    "StartLimitIntervalSec=0",
    "",
    "[Service]",
    `ExecStart=${command.map(word).join(" ")}`,
    `User=${user}`,
    ...(groups.length ? [`SupplementaryGroups=${groups.join(" ")}`] : []),
    ...(keepsRoutes && user !== "root" ? ["AmbientCapabilities=CAP_NET_ADMIN"] : []),
    "Restart=always",
    "RestartSec=5",
    "# The agent ends pppd itself, once it has left the link.",
    "KillMode=mixed",
    "TimeoutStopSec=45",
    "",
    "[Install]",
    "WantedBy=multi-user.target",
  ];
  return `${lines.join("\n")}\n`;
}
