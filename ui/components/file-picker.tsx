import { formatBytes } from "../lib/format.js";
import { Icon } from "./icon.js";
import { Bar } from "./meter.js";

/** The input covers the whole box unseen, so the browser itself takes a file that is dropped there. */
export function FilePicker({ file, hint, onPick }: { file?: File; hint: string; onPick(file?: File): void }) {
  return (
    <div className={file ? "drop-zone picked" : "drop-zone"}>
      <Icon name={file ? "file" : "upload"} />
      <strong>{file?.name ?? "Choose a file, or drop it here"}</strong>
      <small>{file ? formatBytes(file.size) : hint}</small>
      <input type="file" aria-label="File" required onChange={({ target }) => onPick(target.files?.[0])} />
    </div>
  );
}

export function UploadProgress({ fraction }: { fraction: number | undefined }) {
  if (fraction === undefined) return null;
  const label = fraction < 1 ? `Sent ${Math.floor(fraction * 100)}%` : "Sent; the server is finishing";
  return (
    <div className="meter" role="status">
      <small>{label}</small>
      <Bar parts={[{ label, value: fraction, color: "busy" }]} total={1} label={label} />
    </div>
  );
}
