// Loaded into a server and its threads with --require. While the file that FULL_DISK_FLAG names exists,
// a write to a file fails as on a full disk. With FULL_DISK_SCOPE=all, so does a commit to the metadata.
const fs = require("node:fs");
const { isMainThread } = require("node:worker_threads");

function failIfFull() {
  if (!fs.existsSync(process.env.FULL_DISK_FLAG)) return;
  throw Object.assign(new Error("No space left on device"), { code: "ENOSPC" });
}

const { writeSync } = fs;
fs.writeSync = (fd, ...rest) => {
  if (fd > 2) failIfFull();
  return writeSync(fd, ...rest);
};

if (isMainThread && process.env.FULL_DISK_SCOPE === "all") {
  const lmdb = require("lmdb");
  const { open } = lmdb;
  lmdb.open = (options) => {
    const environment = open(options);
    const batch = environment.batch.bind(environment);
    environment.batch = async (writes) => {
      failIfFull();
      return batch(writes);
    };
    return environment;
  };
}
