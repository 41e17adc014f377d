import { fromText } from "../../src/base/bytes.js";
import { forTab } from "../lib/storage.js";
import { Store, useStore } from "../lib/store.js";
import { jsonOf, loadSession, request, type Session, session } from "./http.js";

export async function signIn(user: string, password: string): Promise<void> {
  const headers = { Authorization: `Basic ${btoa(fromText(`${user}:${password}`))}` };
  await request("/login", { method: "POST", headers });
  await loadSession();
}

/** While it is set no view is shown, so none asks for data with a session that is ending. */
export const isSigningOut = new Store(false);

/** Loads a page anew, so that nothing of the user's stays in memory. */
export async function signOut(): Promise<void> {
  isSigningOut.set(true);
  try {
    const { redirect } = jsonOf<{ redirect: string | null }>(await request("/logout", { method: "POST" }));
    forTab.clear();
    location.assign(redirect ?? "/");
  } catch (error) {
    isSigningOut.set(false);
    throw error;
  }
}

/** For the views behind the login form. */
export function useSession(): Session & { login: string } {
  const current = useStore(session) as Session;
  return { ...current, login: current.login ?? "" };
}
