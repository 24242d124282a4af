import { expect, test } from "vitest";
import { program } from "../../device-agent/cli/program.js";
import { endpoints, ownServices } from "../../functions/features.js";
import { skerry } from "../../stacks/cli/program.js";
import { startApp } from "../support/stack.js";
import { commands } from "./commands.js";
import { declarations } from "./declarations.js";

const fieldsOf = (codec) =>
  [...new Set([...Object.keys(codec?.props ?? {}), ...(codec?.types ?? []).flatMap(fieldsOf)])].sort();

test("the public surface is the recorded one", async () => {
  const app = await startApp();
  const routes = Object.entries(ownServices(app.cloud)).flatMap(([service, named]) =>
    Object.entries(named).map(
      ([name, { input, idempotent }]) =>
        `${service}.${name}(${fieldsOf(input).join(", ")})${idempotent ? "; idempotent" : ""}`,
    ),
  );
  const sections = [
    ["Commands", [...commands(skerry), ...commands(program)]],
    ["Endpoints", Object.keys(endpoints(app.cloud)).sort()],
    ["Routes", routes.sort()],
    ...declarations(),
  ];
  const text = sections.map(([title, lines]) => `## ${title}\n\n${lines.join("\n")}\n`).join("\n");
  // Only add to it: see docs/development.md.
  await expect(text).toMatchFileSnapshot("surface.txt");
});
