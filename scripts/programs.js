// The programs that tests start: where they are, and how to get the missing ones.
import { spawnSync } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

const PROGRAMS = {
  "redis-server": {
    setting: "SKERRY_REDIS_SERVER",
    packages: { "apt-get": "redis-server", default: "redis" },
  },
  chromium: {
    setting: "SKERRY_CHROMIUM",
    aliases: ["chromium-browser", "google-chrome", "google-chrome-stable"],
    packages: { default: "chromium" },
  },
  curl: { setting: "SKERRY_CURL", packages: { default: "curl" } },
  telnet: {
    setting: "SKERRY_TELNET",
    packages: { pacman: "inetutils", apk: "inetutils-telnet", default: "telnet" },
  },
  socat: { setting: "SKERRY_SOCAT", packages: { default: "socat" } },
  openssl: { setting: "SKERRY_OPENSSL", packages: { default: "openssl" } },
  ip: { setting: "SKERRY_IP", linuxOnly: true, packages: { dnf: "iproute", default: "iproute2" } },
};

/** Each package manager's commands; the packages' names go after the last. */
const MANAGERS = {
  "apt-get": [["update"], ["install", "-y", "--no-install-recommends"]],
  dnf: [["install", "-y"]],
  apk: [["add"]],
  pacman: [["-S", "--needed", "--noconfirm"]],
  brew: [["install"]],
};

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function onPath(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

/** The path of a program, from its setting or from PATH. */
export function findProgram(name) {
  const { setting, aliases = [] } = PROGRAMS[name];
  return process.env[setting] || [name, ...aliases].map(onPath).find(Boolean);
}

function missingPrograms() {
  return Object.keys(PROGRAMS).filter(
    (name) => !(PROGRAMS[name].linuxOnly && process.platform !== "linux") && !findProgram(name),
  );
}

/** Installs what is missing where that needs no password. Returns advice if something is still missing. */
export function ensurePrograms() {
  for (const { setting } of Object.values(PROGRAMS)) {
    const path = process.env[setting];
    if (path && !isExecutable(path))
      return `${setting} names ${path}, which is not a program. Correct or unset it.`;
  }
  const missing = missingPrograms();
  if (missing.length === 0) return undefined;

  const need = `The tests need ${missing.join(", ")}`;
  const settings = missing.map((name) => PROGRAMS[name].setting).join(", ");
  const manager = Object.keys(MANAGERS).find(onPath);
  if (!manager) return `${need}. Put each on PATH, or give its path in ${settings}.`;

  const packages = missing.map((name) => PROGRAMS[name].packages[manager] ?? PROGRAMS[name].packages.default);
  const steps = MANAGERS[manager].map((args) => [manager, ...args]);
  steps.at(-1).push(...packages);

  const needsSudo = manager !== "brew" && process.getuid?.() !== 0;
  if (!needsSudo || spawnSync("sudo", ["-n", "true"]).status === 0) {
    console.error(`${need}: installing with ${manager}…`);
    const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
    for (const step of steps) {
      const [command, ...args] = needsSudo ? ["sudo", "-n", ...step] : step;
      spawnSync(command, args, { stdio: ["ignore", 2, 2], env });
    }
    if (missingPrograms().length === 0) return undefined;
  }
  const command = steps.map((step) => (needsSudo ? "sudo " : "") + step.join(" ")).join(" && ");
  return `${need}. Give each one's path in ${settings}, or run:\n\n  ${command}\n`;
}
