// Stand-ins for the AWS APIs that Skerry calls. Each says what IAM would ask about a request, and answers it.
import { buffer } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";
import { embeddedMetrics } from "./functions.js";
import { ACCOUNT } from "./resources.js";

/** The key id of a person at the command line, whom no policy in the templates is about. */
export const OPERATOR = "operator";

const json = (value, status = 200) => ({ status, body: JSON.stringify(value) });
const xmlError = (status, code, message = "") => ({
  status,
  body: `<ErrorResponse><Error><Code>${code}</Code><Message>${message}</Message></Error></ErrorResponse>`,
});

/** By the service's name in a request's signature. */
const SERVICES = {
  secretsmanager({ body, region, operation }, { secrets }) {
    const { SecretId, VersionStage = "AWSCURRENT" } = JSON.parse(body);
    const SecretString = secrets.get(`${region} ${SecretId}`)?.[VersionStage];
    return {
      needs: [
        `secretsmanager:${operation}`,
        `arn:aws:secretsmanager:${region}:${ACCOUNT}:secret:${SecretId}-AbCdEf`,
      ],
      answer: () =>
        SecretString ? json({ SecretString }) : json({ __type: "ResourceNotFoundException" }, 400),
    };
  },

  s3({ host, path, method, body, region, may }, { deployed, objects }) {
    const [name] = host.split(".");
    const key = `arn:aws:s3:::${name}${path}`;
    const failure = (status, code) => ({ status, body: `<Error><Code>${code}</Code></Error>` });
    return {
      needs: [`s3:${{ GET: "Get", PUT: "Put", DELETE: "Delete" }[method]}Object`, key],
      answer() {
        if (deployed.byRef(name)?.region !== region) return failure(404, "NoSuchBucket");
        if (method !== "GET")
          return (method === "PUT" ? objects.set(key, body) : objects.delete(key), { status: 200 });
        if (objects.has(key)) return { status: 200, body: objects.get(key) };
        return may("s3:ListBucket", `arn:aws:s3:::${name}`)
          ? failure(404, "NoSuchKey")
          : failure(403, "AccessDenied");
      },
    };
  },

  lambda({ path, body, region }, { functions, faults }) {
    const name = path.split("/")[3];
    return {
      needs: ["lambda:InvokeFunction", `arn:aws:lambda:${region}:${ACCOUNT}:function:${name}`],
      answer() {
        functions.invoke(name, JSON.parse(body)).catch((error) => faults.push(`${name}: ${error.message}`));
        return { status: 202 };
      },
    };
  },

  "execute-api"({ host, path, method, body, region }, { gateways }) {
    const [apiId] = host.split(".");
    const [, stage, , connectionId] = path.split("/");
    const resource = `arn:aws:execute-api:${region}:${ACCOUNT}:${apiId}/${stage}/${method}/@connections/${connectionId}`;
    return {
      needs: ["execute-api:ManageConnections", resource],
      async answer() {
        const gateway = gateways.get(`${apiId}/${stage}`);
        if (method === "DELETE") return (await gateway.close(connectionId), { status: 204 });
        return json(
          {},
          { sent: 200, gone: 410, throttled: 429 }[await gateway.send(connectionId, body.toString())],
        );
      },
    };
  },

  // Gives all that was ever logged as the window's last point, since a test cannot wait out minutes.
  monitoring({ body, region, operation }, { functions }) {
    const { MetricDataQueries, EndTime } = JSON.parse(body);
    const logged = embeddedMetrics(functions.logs).filter((metric) => metric.region === region);
    const results = MetricDataQueries.map(({ Id, MetricStat: { Metric } }) => {
      const wanted = Object.fromEntries(Metric.Dimensions.map(({ Name, Value }) => [Name, Value]));
      const Values = logged
        .filter(({ namespace, name }) => namespace === Metric.Namespace && name === Metric.MetricName)
        .flatMap(({ dimensions, values }) => (isDeepStrictEqual(dimensions, wanted) ? values : []));
      return { Id, StatusCode: "Complete", Values, Timestamps: Values.map(() => EndTime - 60) };
    });
    return { needs: [`cloudwatch:${operation}`, "*"], answer: () => json({ MetricDataResults: results }) };
  },

  cloudformation({ body, region }, { deployed }) {
    const wanted = new URLSearchParams(body.toString()).get("StackName");
    const stack = deployed.stacks.find((one) => one.name === wanted && one.region === region);
    const outputs = Object.entries<any>(stack?.outputs ?? {}).map(
      ([key, { Value }]) =>
        `<member><OutputKey>${key}</OutputKey><OutputValue>${Value}</OutputValue></member>`,
    );
    const result = `<DescribeStacksResult><Stacks><member><Outputs>${outputs.join("")}</Outputs></member></Stacks></DescribeStacksResult>`;
    return {
      needs: ["cloudformation:DescribeStacks", "*"],
      answer: () =>
        stack
          ? { status: 200, body: `<DescribeStacksResponse>${result}</DescribeStacksResponse>` }
          : xmlError(400, "ValidationError", `Stack with id ${wanted} does not exist`),
    };
  },
};

/** Answers a request that the AWS SDK has signed. */
export async function serveSigned(request, response, world) {
  const { authorization, host, "x-amz-target": target } = request.headers;
  const [keyId, , region, service] = /Credential=([^,]+)/.exec(authorization)[1].split("/");
  const may = (action, resource) =>
    keyId === OPERATOR || world.iam.allows(world.functions.find(keyId), action, resource);
  const path = decodeURIComponent(request.url.split("?")[0]);
  const call = { host, path, region, may, method: request.method, operation: target?.split(".").at(-1) };
  try {
    if (!SERVICES[service]) throw new Error(`Add a stand-in for ${service} to the harness.`);
    const { needs, answer } = SERVICES[service]({ ...call, body: await buffer(request) }, world);
    const { status, body } = may(...needs) ? await answer() : json({ __type: "AccessDeniedException" }, 403);
    response.writeHead(status).end(body);
  } catch (error) {
    if (!request.errored) world.faults.push(`${service}: ${error.message}`);
    response.writeHead(500).end();
  }
}
