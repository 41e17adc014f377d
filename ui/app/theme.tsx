// The page follows the system's theme until someone picks the other.
import { Button } from "../components/button.js";
import { forBrowser } from "../lib/storage.js";
import { Store, useStore } from "../lib/store.js";

const KEY = "tsaurus.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const isDark = new Store(false);

function apply(): void {
  const chosen = forBrowser.get(KEY);
  document.documentElement.dataset.theme = chosen ?? "";
  isDark.set(chosen ? chosen === "dark" : systemIsDark.matches);
}
apply();
systemIsDark.addEventListener("change", apply);

export function ThemeButton() {
  const wantsDark = !useStore(isDark);
  const other = wantsDark ? "dark" : "light";
  function toggle(): void {
    forBrowser.set(KEY, wantsDark === systemIsDark.matches ? undefined : other);
    apply();
  }
  return (
    <Button label={`Use the ${other} theme`} icon={wantsDark ? "moon" : "sun"} look="bare" onClick={toggle} />
  );
}
