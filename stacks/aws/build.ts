import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { RegionInfo } from "aws-cdk-lib/region-info";
import type { App } from "../../functions/app.js";
import type { Trigger } from "../../functions/edge/header-rules.js";
import { GATE_SECRET } from "../../functions/edge/gate.js";
import { invalid, type Problem } from "../../shared/codecs/decode.js";
import { findConfig, loadApp } from "../bundle/app.js";
import { bundleFunction } from "../bundle/lambda.js";
import { bundleEdgeFunctions } from "../bundle/site-functions.js";
import { buildSite } from "../bundle/site.js";
import { functionsOf } from "./function-table.js";
import { ACCOUNT_MARK } from "./lambda/edge-settings.js";
import { DEFAULT_STAGE, shortName, stageOf, type Stage } from "./stage.js";

export interface BuildOptions {
  /** The app's folder. Default: the current one. */
  root?: string;
  /** Default: skerry.config.ts in that folder. */
  configFile?: string;
  /** Default "dev". */
  stage?: string;
}

/** An app, checked and bundled for one stage. Every construct takes one. */
export interface Build {
  /** @internal */
  app: App;
  stage: Stage;
  /** @internal The folder of each regional function. */
  functions: Record<string, string>;
  /** @internal */
  site?: {
    /** The bucket's content, if any version is a folder. */
    files: string | undefined;
    functions: Record<Trigger, string>;
    /** With ACCOUNT_MARK where the account's id belongs. */
    weightsBucket: string;
  };
}

/** What works under `skerry dev` and cannot on AWS. */
function checkForAws(app: App, stage: Stage): void {
  const problems: Problem[] = [];
  const regions = { region: [stage.region], edgeRegions: stage.edgeRegions ?? [] };
  for (const [key, names] of Object.entries(regions)) {
    for (const name of names.filter(
      (region) => RegionInfo.get(region).partition !== "aws" || !isKnown(region),
    ))
      problems.push({
        path: `aws.${key}`,
        message: `"${name}" is no commercial region that aws-cdk-lib knows`,
      });
  }
  for (const [name, version] of Object.entries(app.site?.versions ?? {})) {
    if (!("domainName" in version)) continue;
    const path = `site.versions.${name}.domainName`;
    if (/^[^.]+\.?$|\.(localhost|local|internal)\.?$/i.test(version.domainName))
      problems.push({
        path,
        message: `CloudFront reaches only public names, and not "${version.domainName}"`,
      });
    else if (version.domainName.toLowerCase() === stage.domain?.name)
      problems.push({ path, message: "is the site's own domain, so each request would go round in a loop" });
  }
  if (app.identityProvider?.jwksUrl.startsWith("http:"))
    problems.push({
      path: "identityProvider.jwksUrl",
      message: "Lambda cannot reach your machine's loopback",
    });
  if (problems.length > 0) throw invalid("app config for AWS", problems, "invalid_config");
}

const isKnown = (region: string): boolean => RegionInfo.regions.some(({ name }) => name === region);

async function buildEdge(app: App, stage: Stage, root: string, folder: string): Promise<Build["site"]> {
  if (!app.site) return undefined;
  const files = join(folder, "site");
  const deployed = await buildSite({ appName: app.name, site: app.site, root, outDir: files });
  const { region } = stage;
  const weightsBucket = `${shortName(stage)}-${ACCOUNT_MARK}`;
  const settings = {
    deployed,
    stage: stage.name,
    weights: { bucket: weightsBucket, region },
    gateSecret: { id: stage.path + GATE_SECRET, region },
  };
  return {
    files: Object.keys(deployed.builds).length > 0 ? files : undefined,
    functions: await bundleEdgeFunctions(settings, join(folder, "edge")),
    weightsBucket,
  };
}

/**
 * Loads an app and bundles its functions and its site, which constructs cannot do since they cannot wait.
 *
 * @example
 * new Skerry(new App(), "Tanks", { build: await buildApp({ stage: "prod" }) });
 */
export async function buildApp(options: BuildOptions = {}): Promise<Build> {
  const root = resolve(options.root ?? ".");
  const configFile = options.configFile ? resolve(root, options.configFile) : findConfig(root);
  const app = await loadApp(root, configFile);
  const { CDK_DEFAULT_REGION, AWS_REGION } = process.env;
  const stage = stageOf(app, options.stage ?? DEFAULT_STAGE, CDK_DEFAULT_REGION || AWS_REGION || undefined);
  checkForAws(app, stage);

  // The CDK copies what it needs into its own output.
  const folder = mkdtempSync(join(tmpdir(), "skerry-build-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const site = await buildEdge(app, stage, root, folder);
  const functions = Object.fromEntries(functionsOf(app).map(([name]) => [name, join(folder, name)]));
  await Promise.all(
    functionsOf(app).map(([name, { entry = name }]) =>
      bundleFunction(entry, { app, root, configFile, outDir: join(folder, name) }),
    ),
  );
  return { app, stage, functions, site };
}
