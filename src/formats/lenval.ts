// The framing of YAMR's binary mode and of protobuf, little-endian. A field is a u32 length and its
// bytes; a negative length is a control record instead:
//
//   | -1 | u32 table index |   | -2 | key switch   | -3 | u32 range index |   | -4 | u64 row index |   | -5 | end
import type { ByteSink } from "../base/byte-sink.js";
import type { BinaryScanner } from "./binary-scanner.js";
import type { RowDecoder } from "./row-decoder.js";
import type { ControlName } from "./row-encoder.js";

export const LenvalMarker = {
  table_index: 0xffff_ffff,
  key_switch: 0xffff_fffe,
  range_index: 0xffff_fffd,
  row_index: 0xffff_fffc,
  end_of_stream: 0xffff_fffb,
} as const;

export function writeLenvalControl(out: ByteSink, name: ControlName, value: number): void {
  out.uint32(LenvalMarker[name]);
  if (name === "row_index") out.count64(value);
  else out.uint32(value);
}

/** Takes the rest of the control record that `length` opens, if it opens one. Only a table switch has an effect. */
export function readLenvalControl(length: number, input: BinaryScanner, decoder: RowDecoder): boolean {
  if (length === LenvalMarker.table_index) decoder.switchTable(input.uint32("a table index"));
  else if (length === LenvalMarker.range_index) input.take(4, "a range index");
  else if (length === LenvalMarker.row_index) input.take(8, "a row index");
  else return length === LenvalMarker.key_switch;
  return true;
}
