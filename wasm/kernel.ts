// AssemblyScript. The inner loops of the sort; src/jobs/kernel.ts lays out their memory.
export { plainRecordCount, plainRowsEnd, setRecordRules, takePlainRecords } from "./csv";
export { setKey } from "./keys";
export { dealRows, setHashedPartitions, setPartitions, stoppedPartition } from "./partition";
export { gatherRows, indexRows, result, sortEntries, touchedBits } from "./sort";

export function heapBase(): usize {
  return __heap_base;
}
