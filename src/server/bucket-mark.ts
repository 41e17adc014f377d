import { failure } from "../base/errors.js";
import { KiB } from "../base/limits.js";
import type { Bucket } from "../chunks/s3/bucket.js";
import { PIECES_FOLDER } from "../chunks/s3/s3-location.js";
import {
  encodeMark,
  type Holdings,
  MARK_FILE,
  type Mark,
  type Owner,
  parseMark,
  refuseUnknownChunks,
} from "./owner-mark.js";

const MARK_BYTES_MAX = 64 * KiB;

export async function readBucketMark(bucket: Bucket): Promise<Mark | undefined> {
  const download = await bucket.get(MARK_FILE, { last: MARK_BYTES_MAX });
  return download && parseMark(download.bytes.toString(), `${bucket.address}/${MARK_FILE}`);
}

/** Throws unless the prefix is the owner's, or free; then brings its mark up to date. */
export async function claimBucket(bucket: Bucket, owner: Owner, holdings: Holdings): Promise<void> {
  const { address } = bucket;
  const ownMark = async (): Promise<Mark | undefined> => {
    const mark = await readBucketMark(bucket);
    if (mark && mark.owner !== owner.id)
      throw failure(`The location ${address} belongs to another installation; give an empty prefix`);
    return mark;
  };
  const mark = await ownMark();
  await refuseUnknownChunks({ address, mark, list: () => bucket.list(PIECES_FOLDER) }, owner, holdings);
  if (mark?.epoch === holdings.epoch) return;
  const content = Buffer.from(encodeMark({ owner: owner.id, epoch: holdings.epoch }));
  if (mark) return bucket.put(MARK_FILE, content);
  // Of two installations that start on an empty prefix together, one must lose.
  await bucket.putIfAbsent(MARK_FILE, content);
  await ownMark();
}
