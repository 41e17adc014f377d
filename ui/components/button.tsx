import { type ComponentProps, useState } from "react";
import { YtError } from "../../src/base/errors.js";
import { type Download, download } from "../api/download.js";
import { refresh } from "../lib/loading.js";
import { Icon, type IconName } from "./icon.js";
import { notify } from "./notice.js";

export interface ButtonLook {
  label: string;
  icon?: IconName;
  /** A `bare` one shows only its icon. */
  look?: "primary" | "danger" | "bare";
  disabled?: boolean;
}

export function Button({ label, icon, look, ...rest }: ButtonLook & ComponentProps<"button">) {
  const naming = look === "bare" ? { "aria-label": label, title: label } : {};
  return (
    <button type="button" className={`button ${look ?? ""}`} {...naming} {...rest}>
      {icon && <Icon name={icon} />}
      {look !== "bare" && label}
    </button>
  );
}

/** Acts at once, for what is easily undone. */
export function ActionButton({ run, disabled, ...look }: ButtonLook & { run(): Promise<unknown> }) {
  const [isBusy, setIsBusy] = useState(false);
  async function act(): Promise<void> {
    if (isBusy) return;
    setIsBusy(true);
    await run().catch((thrown) => notify(YtError.from(thrown)));
    setIsBusy(false);
    refresh();
  }
  return <Button {...look} disabled={disabled} aria-busy={isBusy} onClick={act} />;
}

export function CopyButton({ text, label = "Copy" }: { text: string; label?: string }) {
  const [isCopied, setIsCopied] = useState(false);
  // Browsers keep the clipboard from a page that came over plain HTTP from another machine.
  if (!navigator.clipboard) return null;
  const copy = () =>
    navigator.clipboard.writeText(text).then(
      () => setIsCopied(true),
      (thrown) => notify(YtError.from(thrown)),
    );
  const icon = isCopied ? "check" : "copy";
  return <Button label={label} icon={icon} look="bare" onClick={copy} onBlur={() => setIsCopied(false)} />;
}

export function DownloadButton({ label = "Download", ...wanted }: Download & { label?: string }) {
  return <ActionButton label={label} icon="download" run={() => download(wanted)} />;
}
