import { ACCOUNT } from "./resources.js";

const matches = (patterns, text) =>
  [patterns].flat().some((pattern) => {
    const source = pattern
      .replace(/[.+^${}()|[\]\\]/g, "\\$&")
      .replaceAll("?", ".")
      .replaceAll("*", ".*");
    return new RegExp(`^${source}$`).test(text);
  });

/** Judges calls by the policies in the templates, and keeps a record of each. */
export function createIam(deployed) {
  const calls = [];
  function record(caller, action, resource, allowed) {
    calls.push({ caller, action, resource, allowed });
    return allowed;
  }
  const covers = (action, resource) => (statement) =>
    matches(statement.Action, action) && matches(statement.Resource, resource);

  return {
    calls,
    /** For a function's own code. A condition is never taken to allow, and always to deny. */
    allows(fn, action, resource) {
      const role = fn.properties.Role.split("/").at(-1);
      const statements = deployed
        .all("IAM::Policy")
        .filter(({ properties }) => properties.Roles.includes(role))
        .flatMap(({ properties }) => properties.PolicyDocument.Statement)
        .filter(covers(action, resource));
      const isAllowed = statements.some(({ Effect, Condition }) => Effect === "Allow" && !Condition);
      return record(
        fn.name,
        action,
        resource,
        isAllowed && !statements.some(({ Effect }) => Effect === "Deny"),
      );
    },
    /** For a service that invokes a function. */
    allowsService(service, fn, sourceArn) {
      const isAllowed = deployed.all("Lambda::Permission").some(({ properties }) => {
        const { FunctionName, Principal, SourceArn } = properties;
        const isIt = [fn.ref, fn.attributes.Arn].includes(FunctionName);
        return isIt && Principal === `${service}.amazonaws.com` && matches(SourceArn, sourceArn);
      });
      return record(service, "lambda:InvokeFunction", fn.attributes.Arn, isAllowed);
    },
    /** For a distribution that reads a bucket through origin access control. */
    allowsDistribution(distribution, bucket) {
      const resource = `arn:aws:s3:::${bucket}/builds/any`;
      const source = `arn:aws:cloudfront::${ACCOUNT}:distribution/${distribution}`;
      const isAllowed = deployed
        .all("S3::BucketPolicy")
        .flatMap(({ properties }) => properties.PolicyDocument.Statement)
        .filter(covers("s3:GetObject", resource))
        .filter(
          ({ Effect, Principal }) => Effect === "Allow" && Principal.Service === "cloudfront.amazonaws.com",
        )
        .some(({ Condition }) => Condition.StringEquals["AWS:SourceArn"] === source);
      return record("cloudfront", "s3:GetObject", resource, isAllowed);
    },
  };
}
