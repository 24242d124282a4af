import { RemovalPolicy, Stack } from "aws-cdk-lib";
import * as ec2 from "aws-cdk-lib/aws-ec2";
import { Construct } from "constructs";
import { SkerryError } from "../../shared/protocol/errors.js";
import { accept } from "./findings.js";
import { memoryDbSize, type Stage } from "./stage.js";

/** Where functions run to reach the store. */
export interface Placement {
  subnetIds: string[];
  securityGroupIds: string[];
}

// MemoryDB is not in every zone, and a zone's name differs between accounts, so these are ids. They also spare
// the look-up that the CDK's own Vpc needs. Changing one would replace a deployed stage's subnets.
const ZONES: Record<string, [string, number, number]> = {
  "us-east-1": ["use1", 2, 4],
  "us-east-2": ["use2", 1, 2],
  "us-west-1": ["usw1", 1, 3],
  "us-west-2": ["usw2", 1, 2],
  "ca-central-1": ["cac1", 1, 2],
  "sa-east-1": ["sae1", 1, 3],
  "eu-central-1": ["euc1", 1, 2],
  "eu-north-1": ["eun1", 1, 2],
  "eu-south-1": ["eus1", 1, 2],
  "eu-west-1": ["euw1", 1, 2],
  "eu-west-2": ["euw2", 1, 2],
  "eu-west-3": ["euw3", 1, 2],
  "ap-east-1": ["ape1", 1, 2],
  "ap-south-1": ["aps1", 1, 3],
  "ap-northeast-1": ["apne1", 1, 4],
  "ap-northeast-2": ["apne2", 1, 3],
  "ap-southeast-1": ["apse1", 1, 2],
  "ap-southeast-2": ["apse2", 1, 2],
};

function zoneIdsOf({ region, memoryDb }: Stage): string[] {
  const [code, ...numbers] = ZONES[region] ?? [];
  const zoneIds = memoryDb?.zoneIds ?? numbers.map((number) => `${code}-az${number}`);
  const stray = zoneIds.find((id) => code && !id.startsWith(`${code}-`));
  if (zoneIds.length > 0 && !stray) return zoneIds;
  throw new SkerryError(
    "invalid_config",
    stray
      ? `aws.memoryDb.zoneIds: ${stray} is not in ${region}, whose ids start with "${code}-".`
      : `aws.region: MemoryDB is not known to be in ${region}. Choose another, or give aws.memoryDb.zoneIds or aws.redis.`,
  );
}

/** Outlives its stack, unless the stack's first deployment failed. */
export const KEPT = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;

/** A VPC in two zones. @connections has no private endpoint, so the functions go out through NAT. */
export class Network extends Construct {
  readonly placement: Placement;
  readonly storeSecurityGroupId: string;

  constructor(scope: Construct, id: string, stage: Stage, storePort: number) {
    super(scope, id);
    const tags = [{ key: "Name", value: Stack.of(this).stackName }];
    const vpc = new ec2.CfnVPC(this, "Vpc", { cidrBlock: "10.0.0.0/16", enableDnsHostnames: true, tags });
    accept(
      vpc,
      "VPC7",
      "It holds only Skerry's functions and their store, and flow logs are billed by the push.",
    );
    const vpcId = vpc.ref;
    const gatewayId = new ec2.CfnInternetGateway(this, "Gateway").ref;
    const attachment = new ec2.CfnVPCGatewayAttachment(this, "Attachment", {
      vpcId,
      internetGatewayId: gatewayId,
    });

    const subnet = (
      name: string,
      block: number,
      zone: string,
      exit: object,
    ): [ec2.CfnSubnet, ec2.CfnRoute] => {
      const cidrBlock = `10.0.${block * 16}.0/20`;
      const made = new ec2.CfnSubnet(this, name, { vpcId, cidrBlock, availabilityZoneId: zone, tags });
      const routeTableId = new ec2.CfnRouteTable(this, `${name}Routes`, { vpcId }).ref;
      const link = new ec2.CfnSubnetRouteTableAssociation(this, `${name}Link`, {
        routeTableId,
        subnetId: made.ref,
      });
      const route = new ec2.CfnRoute(this, `${name}Exit`, {
        routeTableId,
        destinationCidrBlock: "0.0.0.0/0",
        ...exit,
      });
      route.node.addDependency(attachment, link);
      return [made, route];
    };

    const zones = zoneIdsOf(stage);
    const gateways = zones.slice(0, memoryDbSize(stage).natGateways).map((zone, i) => {
      const [{ ref: subnetId }, route] = subnet(`Public${i}`, i, zone, { gatewayId });
      const address = new ec2.CfnEIP(this, `Address${i}`, { domain: "vpc" });
      address.node.addDependency(attachment);
      const nat = new ec2.CfnNatGateway(this, `Nat${i}`, {
        subnetId,
        allocationId: address.attrAllocationId,
      });
      nat.node.addDependency(route);
      return nat.ref;
    });
    const subnets = zones.map(
      (zone, i) => subnet(`Private${i}`, 2 + i, zone, { natGatewayId: gateways[i] ?? gateways[0] })[0],
    );

    const functions = new ec2.CfnSecurityGroup(this, "Functions", {
      vpcId,
      groupDescription: "Skerry functions",
    });
    const store = new ec2.CfnSecurityGroup(this, "Store", {
      vpcId,
      groupDescription: "Skerry store",
      securityGroupIngress: [
        {
          ipProtocol: "tcp",
          fromPort: storePort,
          toPort: storePort,
          sourceSecurityGroupId: functions.attrGroupId,
        },
      ],
    });
    // The cluster is retained, and AWS refuses to delete what it stands on. None of these is billed.
    for (const resource of [vpc, ...subnets, functions, store]) resource.applyRemovalPolicy(KEPT);
    this.placement = { subnetIds: subnets.map(({ ref }) => ref), securityGroupIds: [functions.attrGroupId] };
    this.storeSecurityGroupId = store.attrGroupId;
  }
}
