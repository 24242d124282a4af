import { RemovalPolicy, Stack } from "aws-cdk-lib";
import { LogGroup } from "aws-cdk-lib/aws-logs";
import { BlockPublicAccess, Bucket } from "aws-cdk-lib/aws-s3";
import { BucketDeployment, type BucketDeploymentProps } from "aws-cdk-lib/aws-s3-deployment";
import type { Construct } from "constructs";
import { accept, acceptCdkFunction } from "./findings.js";
import type { Stage } from "./stage.js";

export function privateBucket(scope: Construct, id: string, bucketName?: string): Bucket {
  const bucket = new Bucket(scope, id, {
    bucketName,
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    // All hold copies: of built files, or of what the store has.
    removalPolicy: RemovalPolicy.DESTROY,
    autoDeleteObjects: true,
  });
  accept(bucket, "S1", "Only CloudFront and Skerry's functions read it, and it holds nothing private.");
  return bucket;
}

export function uploadFiles(
  scope: Construct,
  stage: Stage,
  props: Pick<BucketDeploymentProps, "sources" | "destinationBucket" | "cacheControl">,
): BucketDeployment {
  const upload = new BucketDeployment(scope, "Upload", {
    ...props,
    // Open pages, and edges that still run the last functions, ask for the last build's files.
    prune: false,
    memoryLimit: 1024,
    // Unnamed: its last lines can make the group again after its deletion, which would block the name.
    logGroup: new LogGroup(scope, "UploadLogs", {
      retention: stage.logRetentionDays,
      removalPolicy: RemovalPolicy.DESTROY,
    }),
  });
  acceptCdkFunction(Stack.of(scope), "Custom::CDKBucketDeployment");
  return upload;
}
