const rooms = "shared|functions|stacks|client-sdk|device-agent|test|examples";

/** Holds the files under `from` to the rooms in `allowed`. */
const only = (name, from, allowed) => ({
  name,
  severity: "error",
  from,
  to: { path: `^(${rooms})/`, pathNot: `^(${allowed.join("|")})/` },
});

export default {
  forbidden: [
    only("shared-stands-alone", { path: "^shared/" }, ["shared"]),
    only("functions-do-not-know-their-host", { path: "^functions/" }, ["functions", "shared"]),
    only("client-uses-shared", { path: "^client-sdk/" }, ["client-sdk", "shared"]),
    only("agent-uses-client", { path: "^device-agent/" }, ["device-agent", "client-sdk", "shared"]),
    only("stacks-host-functions", { path: "^stacks/", pathNot: "^stacks/cli/" }, [
      "stacks",
      "functions",
      "shared",
    ]),
    only("cli-may-use-client", { path: "^stacks/cli/" }, ["stacks", "functions", "shared", "client-sdk"]),
    only("kit-stands-without-the-tests", { path: "^test/kit/" }, [
      "test/kit",
      "stacks",
      "functions",
      "shared",
      "client-sdk",
      "device-agent",
    ]),
    only("examples-use-public-exports", { path: "^examples/" }, ["examples"]),
    {
      name: "portable-code-uses-no-node-built-ins",
      severity: "error",
      from: { path: "^(shared|client-sdk)/", pathNot: "/node(\\.ts$|/)" },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "functions-reach-aws-through-ports",
      severity: "error",
      from: { path: "^functions/" },
      to: { path: "node_modules/@aws-sdk/" },
    },
    {
      name: "users-get-every-package-that-is-imported",
      severity: "error",
      // The console ships as a bundle.
      from: { pathNot: "^client-sdk/console/" },
      to: {
        dependencyTypes: ["npm-dev", "npm-no-pkg", "npm-unknown"],
        dependencyTypesNot: ["type-only", "npm-peer"],
      },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: {},
      to: { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } },
    },
  ],
  options: {
    doNotFollow: { path: "node_modules|^dist/" },
    exclude: { path: "cdk\\.out|\\.skerry" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};
