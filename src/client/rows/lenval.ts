// YAMR and protobuf rows are fields of  i32 length | bytes.  A negative length marks a control record.
import { failure } from "../../base/errors.js";
import { RowDecoder } from "./row-format.js";

const Marker = { TableIndex: -1, KeySwitch: -2, RangeIndex: -3, RowIndex: -4, EndOfStream: -5 } as const;

export abstract class LenvalDecoder extends RowDecoder {
  /** Reads a row by calls of `field`. */
  protected abstract row(): unknown;

  /** Borrows the next field. */
  protected field(): Buffer {
    const { bytes, view } = this.input;
    return bytes.subarray(this.take(view.getUint32(this.take(4), true)), this.position);
  }

  protected record(): unknown {
    const { view } = this.input;
    const marker = view.getInt32(this.take(4), true);
    if (marker >= 0) {
      this.position -= 4;
      return this.row();
    }
    if (marker === Marker.TableIndex) this.tableIndex = view.getUint32(this.take(4), true);
    else if (marker === Marker.KeySwitch) this.startsGroup = true;
    else if (marker === Marker.RangeIndex) this.take(4);
    else if (marker === Marker.RowIndex) this.rowIndex = Number(view.getBigUint64(this.take(8), true)) - 1;
    else if (marker !== Marker.EndOfStream) throw failure(`Unknown control record ${marker}`);
    return undefined;
  }
}
