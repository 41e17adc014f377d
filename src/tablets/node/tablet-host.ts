import type { AgentOptions, Host } from "./agent.js";

type Options = Parameters<AgentOptions["openHost"]>[0] & { onError(error: unknown): void };

export const { TabletHost }: { TabletHost: new (options: Options) => Host } = await import(
  "../host.js" as string
);
