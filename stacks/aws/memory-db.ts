import * as memorydb from "aws-cdk-lib/aws-memorydb";
import { Construct } from "constructs";
import { KEPT, Network, type Placement } from "./network.js";
import { generateSecret } from "./secret.js";
import { memoryDbSize, shortName, type Stage } from "./stage.js";

const PORT = 6379;
const PASSWORD_SECRET = "store-password";

// No FLUSHALL, KEYS or the like. INFO is among those, and is how a client learns that this is a cluster.
const ACCESS = "on ~skerry:* &skerry:* +@all -@dangerous +info";

/** A MemoryDB cluster in a VPC of its own. It answers a write once that is in a log that spans zones. */
export class MemoryDb extends Construct {
  readonly cluster: memorydb.CfnCluster;
  /** @internal */
  readonly placement: Placement;
  /** @internal Without the password, which is in the secret. */
  readonly url: string;
  /** @internal */
  readonly secretName: string;

  /** @internal */
  constructor(scope: Construct, id: string, stage: Stage) {
    super(scope, id);
    const name = shortName(stage);
    const { nodeType, shards, replicas, snapshotDays } = memoryDbSize(stage);
    const restoreFrom = stage.memoryDb?.restoreFrom;
    const network = new Network(this, "Network", stage, PORT);
    const password = generateSecret(this, stage, PASSWORD_SECRET, KEPT);

    const user = new memorydb.CfnUser(this, "User", {
      userName: name,
      accessString: ACCESS,
      // A reference, which CloudFormation resolves as it deploys.
      authenticationMode: { Type: "password", Passwords: [password.secretValue.unsafeUnwrap()] },
    });
    const acl = new memorydb.CfnACL(this, "Acl", { aclName: name, userNames: [name] });
    const subnets = new memorydb.CfnSubnetGroup(this, "Subnets", {
      subnetGroupName: name,
      subnetIds: network.placement.subnetIds,
    });
    const parameters = new memorydb.CfnParameterGroup(this, "Parameters", {
      parameterGroupName: name,
      family: "memorydb_valkey7",
      description: "A full store refuses writes, and drops nothing",
      parameters: { "maxmemory-policy": "noeviction" },
    });
    // Restoring makes a second cluster, which under a new id is also a new output for the other stacks to read.
    this.cluster = new memorydb.CfnCluster(this, `Cluster${restoreFrom ?? ""}`, {
      clusterName: shortName(stage, restoreFrom),
      engine: "valkey",
      engineVersion: "7.2",
      nodeType,
      numShards: shards,
      numReplicasPerShard: replicas,
      port: PORT,
      tlsEnabled: true,
      aclName: name,
      subnetGroupName: name,
      parameterGroupName: name,
      securityGroupIds: [network.storeSecurityGroupId],
      snapshotRetentionLimit: snapshotDays,
      snapshotName: restoreFrom,
    });
    // They name each other outright, since the documentation differs on whether Ref gives a name or an ARN.
    acl.node.addDependency(user);
    this.cluster.node.addDependency(acl, subnets, parameters);
    for (const resource of [user, acl, subnets, parameters, this.cluster]) resource.applyRemovalPolicy(KEPT);

    this.placement = network.placement;
    this.url = `rediss://${name}@${this.cluster.attrClusterEndpointAddress}:${PORT}`;
    this.secretName = stage.path + PASSWORD_SECRET;
  }
}
