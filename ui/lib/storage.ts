/** The browser's storage, or just memory where that is turned off or full. */
class Remembered {
  private readonly written = new Map<string, string | undefined>();

  constructor(private readonly storage: () => Storage) {}

  get(key: string): string | undefined {
    return this.written.has(key) ? this.written.get(key) : this.attempt((storage) => storage.getItem(key));
  }

  set(key: string, value: string | undefined): void {
    this.written.set(key, value);
    this.attempt((storage) => (value === undefined ? storage.removeItem(key) : storage.setItem(key, value)));
  }

  clear(): void {
    this.written.clear();
    this.attempt((storage) => storage.clear());
  }

  private attempt<T>(act: (storage: Storage) => T | null): T | undefined {
    try {
      return act(this.storage()) ?? undefined;
    } catch {
      return undefined;
    }
  }
}

export const forTab = new Remembered(() => sessionStorage);
export const forBrowser = new Remembered(() => localStorage);
