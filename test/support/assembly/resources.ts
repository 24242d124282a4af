// Does CloudFormation's part: gives each resource of an assembly an identity, and resolves its properties.
import { createHash, randomBytes } from "node:crypto";
import { readAssembly } from "./synthesize.js";

export const ACCOUNT = "111122223333";

const arn = (service, region, path) => `arn:aws:${service}:${region}:${ACCOUNT}:${path}`;

/** What Ref and Fn::GetAtt give, by type. `get` resolves one property, and `id` is a generated name. */
const IDENTITIES = {
  "IAM::Role": ({ id }) => ({ Ref: id, Arn: arn("iam", "", `role/${id}`) }),
  "Lambda::Function": ({ id, get, region }) => {
    const Ref = get("FunctionName") ?? id;
    return { Ref, Arn: arn("lambda", region, `function:${Ref}`) };
  },
  "Lambda::Version": ({ get, region }) => ({
    Ref: arn("lambda", region, `function:${get("FunctionName")}:1`),
  }),
  "Logs::LogGroup": ({ id, get, region }) => {
    const Ref = get("LogGroupName") ?? id;
    return { Ref, Arn: arn("logs", region, `log-group:${Ref}:*`) };
  },
  "S3::Bucket": ({ id, get, region }) => {
    const Ref = get("BucketName") ?? id;
    return { Ref, Arn: `arn:aws:s3:::${Ref}`, RegionalDomainName: `${Ref}.s3.${region}.amazonaws.com` };
  },
  "SecretsManager::Secret": ({ get, region }) => ({
    Ref: arn("secretsmanager", region, `secret:${get("Name")}-AbCdEf`),
    value: randomBytes(128).toString("hex").slice(0, get("GenerateSecretString").PasswordLength),
  }),
  "MemoryDB::Cluster": ({ id, region }) => ({
    Ref: id,
    "ClusterEndpoint.Address": `${id}.memorydb.${region}.amazonaws.com`,
  }),
  "CloudFront::Distribution": ({ id }) => ({ Ref: id, Id: id, DomainName: `${id}.cloudfront.net` }),
  "Events::Rule": ({ id, region }) => ({ Ref: id, Arn: arn("events", region, `rule/${id}`) }),
};

/** Gives every resource as `{ type, region, stack, ref, attributes, properties }`, and each stack's outputs. */
export function deployResources(directory, stackName = /./) {
  const stacks = readAssembly(directory).filter(({ name }) => stackName.test(name));
  const identities = new Map();

  function identityOf(stack, logicalId) {
    const key = `${stack.name}/${logicalId}`;
    if (!identities.has(key)) {
      const { Type, Properties = {} } = stack.template.Resources[logicalId];
      const id = `r${createHash("sha256").update(key).digest("hex").slice(0, 9)}`;
      const get = (name) => resolve(stack, Properties[name]);
      const identify = IDENTITIES[Type.replace("AWS::", "")];
      identities.set(key, identify?.({ id, get, region: stack.region }) ?? { Ref: id, isOpaque: true });
    }
    return identities.get(key);
  }

  function withSecrets(text) {
    return text.replace(/{{resolve:secretsmanager:(.+?):SecretString:::}}/, (_, secret) => {
      return [...identities.values()].find(({ Ref }) => Ref === secret).value;
    });
  }

  function resolve(stack, value) {
    if (Array.isArray(value)) return value.map((item) => resolve(stack, item));
    if (typeof value !== "object" || value === null) return value;
    const entries = Object.entries<any>(value).map(([key, inner]) => [key, resolve(stack, inner)]);
    const [[key, argument] = []] = entries;
    const pseudo = { "AWS::AccountId": ACCOUNT, "AWS::Region": stack.region, "AWS::Partition": "aws" };
    if (key === "Ref") return pseudo[argument] ?? identityOf(stack, argument).Ref;
    if (key === "Fn::Join") return withSecrets(argument[1].join(argument[0]));
    if (key === "Fn::Sub") return argument.replace(/\${(.+?)}/g, (_, Ref) => resolve(stack, { Ref }));
    if (key === "Fn::GetAtt") {
      const identity = identityOf(stack, argument[0]);
      if (identity.isOpaque) return `${identity.Ref}-${argument[1]}`;
      if (argument[1] in identity) return identity[argument[1]];
    }
    if (key === "Fn::GetStackOutput") {
      const from = stacks.find(
        ({ name, region }) => name === argument.StackName && region === argument.Region,
      );
      if (!stack.dependencies.includes(from?.name))
        throw new Error(`${stack.name} may be deployed before ${argument.StackName}, whose output it reads.`);
      return resolve(from, from.template.Outputs[argument.OutputName].Value);
    }
    if (key?.startsWith("Fn::")) throw new Error(`Add ${JSON.stringify(value)} to the harness.`);
    return Object.fromEntries(entries);
  }

  const resources = stacks.flatMap((stack) =>
    Object.entries<any>(stack.template.Resources).map(([logicalId, { Type, Properties = {} }]) => {
      const attributes = identityOf(stack, logicalId);
      const properties = resolve(stack, Properties);
      const { region } = stack;
      return {
        type: Type.replace("AWS::", ""),
        logicalId,
        region,
        stack,
        ref: attributes.Ref,
        attributes,
        properties,
      };
    }),
  );
  return {
    stacks: stacks.map((stack) => ({ ...stack, outputs: resolve(stack, stack.template.Outputs ?? {}) })),
    all: (type) => resources.filter((resource) => resource.type === type),
    byRef: (ref) => resources.find((resource) => resource.ref === ref),
  };
}
