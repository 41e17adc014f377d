// The URL is the state of the page: each view reads from it what to show.
import { useEffect } from "react";
import { Store, useStore } from "./store.js";

export type Query = Record<string, string | number | undefined>;

// The Python client prints the link to an operation as /?page=operation&mode=detail&id=ID.
const opened = new URL(location.href).searchParams;
if (location.pathname === "/" && opened.get("page") === "operation")
  history.replaceState(null, "", itemUrl("operations", opened.get("id") ?? ""));

const address = new Store(new URL(location.href));
addEventListener("popstate", () => address.set(new URL(location.href)));

export function useAddress(): URL {
  return useStore(address);
}

export function useParameter(name: string): string {
  return useAddress().searchParams.get(name) ?? "";
}

/** A whole number from the URL, or 0. */
export function useIndex(name: string): number {
  const value = Number(useParameter(name));
  return Number.isSafeInteger(value) && value > 0 ? value : 0;
}

/** Empty values are left out, and slashes stay as they are, so that a path can be read in the URL. */
export function urlOf(pathname: string, query: Query = {}): string {
  const pairs = Object.entries(query)
    .filter(([, value]) => value !== undefined && value !== "")
    .map(
      ([name, value]) => `${name}=${encodeURIComponent(String(value).toWellFormed()).replaceAll("%2F", "/")}`,
    );
  return pairs.length > 0 ? `${pathname}?${pairs.join("&")}` : pathname;
}

/** The present URL with some of its parameters changed. */
export function changedUrl(changes: Query): string {
  const { pathname, searchParams } = address.get();
  return urlOf(pathname, { ...Object.fromEntries(searchParams), ...changes });
}

export function nodeUrl(path: string, query: Query = {}): string {
  return urlOf("/navigation", { path, ...query });
}

export function navigate(url: string, how: "push" | "replace" = "push"): void {
  if (how === "replace" || new URL(url, location.href).href === location.href)
    history.replaceState(null, "", url);
  else history.pushState(null, "", url);
  address.set(new URL(location.href));
}

/** For filters, each letter of which should not be a step back. */
export function setParameters(changes: Query): void {
  navigate(changedUrl(changes), "replace");
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · tsaurus`;
  }, [title]);
}

/** The page of one thing of an area, such as an operation or an account. */
export function itemUrl(area: string, id: string, query: Query = {}): string {
  return urlOf(`/${area}/${encodeURIComponent(id)}`, query);
}
