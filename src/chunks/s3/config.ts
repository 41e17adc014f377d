import { failure } from "../../base/errors.js";

/** Where objects are. It holds no secret: each process takes its credentials from its own environment. */
export interface BucketConfig {
  bucket: string;
  /** Empty, or ends with a slash. */
  prefix: string;
  region: string;
  /** Of a server other than Amazon's. */
  endpoint?: string;
  pathStyle: boolean;
  /** Whether credentials may be asked of the machine's metadata service. */
  usesInstanceRole: boolean;
}

export interface S3LocationConfig extends BucketConfig {
  kind: "s3";
  medium: string;
  /** For each thread that reads. */
  cacheBytes: number;
}

export function bucketAddress({ bucket, prefix }: BucketConfig): string {
  return `s3://${bucket}/${prefix}`.slice(0, -1);
}

function endpointOf(environment: NodeJS.ProcessEnv): string | undefined {
  const name = environment.AWS_ENDPOINT_URL_S3 ? "AWS_ENDPOINT_URL_S3" : "AWS_ENDPOINT_URL";
  const endpoint = environment[name];
  if (!endpoint) return undefined;
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search)
    throw failure(`${name} must be like https://host:port, with no credentials in it`);
  return endpoint;
}

/** Errors do not repeat the text, since someone may have put a key into it. */
export function parseBucketUrl(text: string, environment: NodeJS.ProcessEnv): BucketConfig {
  const match = /^s3:\/\/([\w.-]+)((?:\/[\w.=!*'()-]+)*)\/?(?:\?(.*))?$/.exec(text);
  if (!match || /\/\.\.?(\/|$)/.test(match[2])) {
    throw failure(
      "expected s3://bucket/prefix, of letters, digits and - _ . = ; credentials come from the AWS_ variables",
    );
  }
  const [, bucket, path, query] = match;
  const endpoint = endpointOf(environment);
  const config: BucketConfig = {
    bucket,
    prefix: `${path}/`.slice(1),
    region: environment.AWS_REGION || environment.AWS_DEFAULT_REGION || "us-east-1",
    endpoint,
    pathStyle: endpoint !== undefined,
    usesInstanceRole: environment.AWS_EC2_METADATA_DISABLED === "false",
  };
  for (const [name, value] of new URLSearchParams(query)) {
    if (name === "region" && /^[\w-]+$/.test(value)) config.region = value;
    else if (name === "path_style" && /^(true|false)$/.test(value)) config.pathStyle = value === "true";
    else throw failure("the options of an s3:// address are region=NAME and path_style=true|false");
  }
  return config;
}
