import { failure, systemCode, YtError } from "../../base/errors.js";

export function fileError(deed: string, file: string, error: unknown): YtError {
  const reasons: Record<string, string> = {
    ENOENT: "there is no such file or folder",
    EISDIR: "it is a folder",
    EACCES: "permission denied",
    ENOSPC: "the disk is full",
  };
  return failure(
    `Cannot ${deed} ${file}: ${reasons[systemCode(error) ?? ""] ?? YtError.from(error).message}`,
  );
}
