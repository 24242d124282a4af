/** The `aws` key of an app's config. Only the AWS host reads it, but every host checks it. */
import * as t from "io-ts";
import { integer, matching, named, rule, settings } from "../shared/codecs/shapes.js";
import { checked, listOf, type Complain } from "./edge/checked.js";
import { tunnelUrlFault } from "./tunnel/address.js";

export interface Domain {
  name: string;
  /** An issued certificate in us-east-1. Default: one is made, and validated through the hosted zone. */
  certificateArn?: string;
  /** A Route 53 zone in which to point the name at the site. Default: you add the record. */
  hostedZoneId?: string;
}

export interface MemoryDbSettings {
  /** Default "db.t4g.small". */
  nodeType?: string;
  /** Default 1. */
  shards?: number;
  /** For each shard, in another zone. Default 1. */
  replicas?: number;
  /** How long daily snapshots are kept. Default 7. */
  snapshotDays?: number;
  /** The name of a snapshot. A new cluster starts from it and takes over; the last one is left running. */
  restoreFrom?: string;
  /** Two zones that have MemoryDB, such as "use1-az2". Default: two that are known to. */
  zoneIds?: string[];
  /** With 1, the loss of its zone stops all pushes. Default 2 in the stage "prod", otherwise 1. */
  natGateways?: number;
}

export interface OwnRedis {
  /** A secret in Secrets Manager whose value is the server's `rediss://` URL, with its password. */
  secretName: string;
  /** Where the functions must run to reach it. The subnets need a route to the internet. Default: no VPC. */
  vpc?: { id: string; subnetIds: string[]; securityGroupIds: string[] };
}

export interface StageSettings {
  /** Default: that of the AWS profile or AWS_REGION, or else us-east-1. */
  region?: string;
  /** Deployment to any other account is refused. Default: any. */
  account?: string;
  domain?: Domain;
  /**
   * Gives each tunnel a host name under this one, which must not share a registered domain with the site. Its
   * certificate is for "*.NAME", in the stage's region. Default: paths, on an address of API Gateway's.
   */
  tunnelDomain?: Domain;
  memoryDb?: MemoryDbSettings;
  /** A Redis of your own, in place of MemoryDB. */
  redis?: OwnRedis;
  /** For each of the APIs. Default 2,000 a second and a burst of 1,000, which every region allows. */
  throttle?: { perSecond: number; burst: number };
  /** For the functions that run the app's code. Default 1,024. */
  memoryMb?: number;
  /** Default 30. */
  logRetentionDays?: number;
  /** Gets the alarms, once its owner has confirmed the subscription. */
  alarmEmail?: string;
  /** Where the edge's logs and figures are looked after. Default: every region that needs no opt-in. */
  edgeRegions?: string[];
}

/** Settings for all stages. A stage's own replace them key by key. */
export interface AwsSettings extends Omit<StageSettings, "domain" | "tunnelDomain"> {
  /** "dev" and "prod" exist without being listed. */
  stages?: Record<string, StageSettings>;
}

// The periods that CloudWatch Logs offers.
const LOG_DAYS = [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 3653];

// No hyphen, so that no two pairs of app and stage give the same names.
const stageName = matching(/^[a-z][a-z0-9]{0,11}$/, "up to 12 lowercase letters and digits, a letter first");
const region = matching(
  /^(?!cn-)[a-z]{2}-[a-z]+-\d$/,
  'a commercial region such as "eu-west-1" (China and GovCloud have no Lambda@Edge)',
);
const ids = (prefix: string): t.Type<string[]> =>
  checked(
    listOf(matching(new RegExp(`^${prefix}-[0-9a-f]{8,17}$`), `an id, "${prefix}-…"`)),
    (list, complain) => {
      if (list.length === 0) complain([], "needs at least one id");
    },
  );

const domainWith = (certificateArn: t.Type<string>): t.Type<Domain> =>
  checked<Domain>(
    settings(
      {
        name: matching(
          /^(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)+[a-z][a-z0-9-]+$/,
          'a lowercase host name such as "app.example.com", without scheme or path',
        ),
      },
      {
        certificateArn,
        hostedZoneId: matching(/^Z[A-Z0-9]{1,31}$/, 'the id of a hosted zone, "Z…"'),
      },
    ),
    ({ certificateArn, hostedZoneId }, complain) => {
      if (!certificateArn && !hostedZoneId) complain([], "needs a certificateArn, a hostedZoneId, or both");
    },
  );

const domain = domainWith(
  matching(
    /^arn:aws:acm:us-east-1:\d{12}:certificate\/[\w-]+$/,
    "the ARN of a certificate in us-east-1, the only region whose certificates CloudFront takes",
  ),
);
const tunnelDomain = domainWith(
  matching(
    /^arn:aws:acm:[\w-]+:\d{12}:certificate\/[\w-]+$/,
    "the ARN of a certificate in the stage's region",
  ),
);

const memoryDb = settings(
  {},
  {
    nodeType: matching(/^db\.[a-z]\d+g\.\w+$/, 'a node type without data tiering, such as "db.r7g.large"'),
    shards: integer(1, 500),
    replicas: integer(0, 5),
    snapshotDays: integer(1, 35),
    restoreFrom: matching(/^[a-z][\w.-]*$/i, "a snapshot's name"),
    zoneIds: checked(
      listOf(matching(/^[a-z]+\d-az\d$/, 'a zone id such as "use1-az2"')),
      (zones, complain) => {
        if (zones.length !== 2 || zones[0] === zones[1]) complain([], "needs two different zones");
      },
    ),
    natGateways: integer(1, 2),
  },
);

// With a message of its own, since the usual one would quote a URL's password.
const secretName = checked(t.string, (text, complain) => {
  if (!/^[\w/+=.@-]{1,512}$/.test(text))
    complain([], "must be a secret's name: not its ARN, nor the URL itself");
});

const common = {
  region,
  account: matching(/^\d{12}$/, "an account's 12 digits, as text"),
  memoryDb,
  redis: settings(
    { secretName },
    {
      vpc: settings(
        {
          id: matching(/^vpc-[0-9a-f]{8,17}$/, 'an id, "vpc-…"'),
          subnetIds: ids("subnet"),
          securityGroupIds: ids("sg"),
        },
        {},
      ),
    },
  ),
  throttle: settings({ perSecond: integer(1), burst: integer(1) }, {}),
  memoryMb: integer(256, 10_240),
  logRetentionDays: rule<number>(`one of ${LOG_DAYS.join(", ")}`, (days) =>
    LOG_DAYS.includes(days as number),
  ),
  alarmEmail: matching(/^[^\s@]+@[^\s@]+\.[^\s@]+$/, "an email address"),
  edgeRegions: listOf(region),
};

function checkStore(stage: StageSettings, complain: Complain): void {
  if (stage.redis && stage.memoryDb) complain(["redis"], "takes the place of memoryDb; give one of the two");
}

export const awsCodec: t.Type<AwsSettings> = checked<AwsSettings>(
  settings(
    {},
    {
      ...common,
      stages: named(
        stageName,
        checked<StageSettings>(settings({}, { ...common, domain, tunnelDomain }), checkStore),
      ),
    },
  ),
  (aws, complain) => {
    checkStore(aws, complain);
    const stages = Object.entries(aws.stages ?? {});
    for (const [name, { domain, tunnelDomain }] of stages) {
      const fault =
        tunnelDomain && tunnelUrlFault(`https://*.${tunnelDomain.name}`, domain && `https://${domain.name}`);
      if (fault) complain(["stages", name, "tunnelDomain", "name"], fault);
      const [first] = stages.find(([, other]) => domain && other.domain?.name === domain.name) ?? [name];
      if (first !== name)
        complain(
          ["stages", name, "domain", "name"],
          `the stage ${first} has it, and a domain serves one stage`,
        );
    }
  },
);
