import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { consolePolicy } from "../../../shared/console/hosting.js";
import { CONSOLE_FOLDER } from "../../../stacks/bundle/console.js";
import { deployResources } from "../../support/assembly/resources.js";

/** Tests of the console's part in an assembly that another file has synthesized, since that takes long. */
export function testConsoleTemplates(directoryOf) {
  function stage() {
    const deployed = deployResources(directoryOf(), /^tanks-dev-/);
    const one = (part, type) => deployed.all(type).find(({ stack }) => stack.name === `tanks-dev-${part}`);
    const { outputs } = deployed.stacks.find(({ name }) => name === "tanks-dev-site");
    return { deployed, one, relayUrl: outputs.RelayUrl.Value, consoleUrl: outputs.ConsoleUrl.Value };
  }

  test("the console has a distribution of its own, a private bucket and the local origin's headers", () => {
    const { deployed, one, relayUrl, consoleUrl } = stage();
    const { properties, attributes } = one("console", "CloudFront::Distribution");
    const { DefaultRootObject, DefaultCacheBehavior, Origins } = properties.DistributionConfig;
    const bucket = one("console", "S3::Bucket");
    expect([consoleUrl, DefaultRootObject]).toEqual([`https://${attributes.DomainName}`, "index.html"]);
    expect(Origins).toMatchObject([
      { DomainName: bucket.attributes.RegionalDomainName, OriginAccessControlId: expect.any(String) },
    ]);
    expect(Object.values(bucket.properties.PublicAccessBlockConfiguration)).toEqual(Array(4).fill(true));
    const headers = deployed.byRef(DefaultCacheBehavior.ResponseHeadersPolicyId).properties;
    expect(headers.ResponseHeadersPolicyConfig.SecurityHeadersConfig).toMatchObject({
      ContentSecurityPolicy: { ContentSecurityPolicy: consolePolicy(new URL(relayUrl).origin) },
      ContentTypeOptions: { Override: true },
      ReferrerPolicy: { ReferrerPolicy: "no-referrer" },
    });
  });

  test("the console's files and settings are uploaded to be revalidated", () => {
    const { one, relayUrl } = stage();
    const { properties, stack } = one("console", "Custom::CDKBucketDeployment");
    expect(properties).toMatchObject({ Prune: false, SystemMetadata: { "cache-control": "no-cache" } });
    const [files, settings] = properties.SourceObjectKeys.map((key) => stack.assets[key]);
    expect(readdirSync(files)).toEqual(readdirSync(CONSOLE_FOLDER));
    const text = readFileSync(join(settings, "settings.json"), "utf8");
    const filled = text.replace(/<<marker:.+?>>/g, (marker) => properties.SourceMarkers[1][marker]);
    expect(JSON.parse(filled)).toEqual({ app: "tanks", relayUrl });
  });

  test("the site's /console/ and /console redirect to the console", () => {
    const { one, consoleUrl } = stage();
    const redirect = one("site", "CloudFront::Function");
    const { CacheBehaviors } = one("site", "CloudFront::Distribution").properties.DistributionConfig;
    const FunctionAssociations = [
      { EventType: "viewer-request", FunctionARN: `${redirect.ref}-FunctionARN` },
    ];
    expect(CacheBehaviors.filter((behaviour) => behaviour.FunctionAssociations)).toMatchObject([
      { PathPattern: "/console/", FunctionAssociations },
      { PathPattern: "/console", FunctionAssociations },
    ]);
    expect(runInNewContext(`${redirect.properties.FunctionCode}; handler()`)).toMatchObject({
      statusCode: 302,
      headers: { location: { value: `${consoleUrl}/` } },
    });
  });
}
