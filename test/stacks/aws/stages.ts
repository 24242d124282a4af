export const CERTIFICATE = "arn:aws:acm:us-east-1:111122223333:certificate/0a1b";

/** Three stages that between them use most settings. */
export const AWS = {
  region: "eu-west-1",
  stages: {
    prod: {
      account: "111122223333",
      domain: { name: "tanks.example.com", hostedZoneId: "Z0TANKS" },
      tunnelDomain: { name: "example.net", hostedZoneId: "Z0TUNNELS" },
      alarmEmail: "ops@example.com",
    },
    own: {
      region: "us-east-1",
      domain: { name: "own.example.com", certificateArn: CERTIFICATE },
      redis: {
        secretName: "team/redis-url",
        vpc: { id: "vpc-0a1b2c3d", subnetIds: ["subnet-0a1b2c3d"], securityGroupIds: ["sg-0a1b2c3d"] },
      },
    },
  },
};
