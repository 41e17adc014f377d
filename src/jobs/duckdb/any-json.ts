// A `yson` value is JSON in SQL, spelled as the `json` format spells it, so that it comes back the same.
import type { ByteSink } from "../../base/byte-sink.js";
import { JsonReader } from "../../formats/json/reader.js";
import { JsonWriter, type JsonWriterOptions, PLAIN_JSON } from "../../formats/json/writer.js";

/** Gives a type only to the numbers that would lose theirs. Throws on a string that is not UTF-8. */
export class AnyJsonWriter extends JsonWriter {
  constructor(
    out: ByteSink,
    private readonly settings: JsonWriterOptions = {
      ...PLAIN_JSON,
      encode_utf8: false,
      stringify_nan_and_infinity: true,
    },
  ) {
    super(out, settings);
  }

  override uint64(low: number, high: number): void {
    this.settings.annotate_with_types = high >= 0;
    super.uint64(low, high);
    this.settings.annotate_with_types = false;
  }

  override double(value: number): void {
    this.settings.annotate_with_types = !Number.isFinite(value);
    super.double(value);
    this.settings.annotate_with_types = false;
  }
}

export function anyJsonReader(): JsonReader {
  return new JsonReader({ encode_utf8: false, plain: false, nesting_level_limit: undefined });
}
