// The web interface is one page, which shows whatever its URL names, and that page's assets.
// They hold no data: the page asks the ordinary API for it.
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { quote } from "../base/bytes.js";
import { systemCode } from "../base/errors.js";
import { HttpError } from "./http-error.js";
import type { Route } from "./proxy.js";

const FOLDER = new URL("../ui/", import.meta.url);

const PAGE =
  /^\/(?:(?:navigation|queries|operations|pools|accounts|bundles|nodes|users|groups|tokens)(?:\/.*)?)?$/;
const ASSET = /^\/(assets\/[\w-]{1,64}\.(?:js|css|svg))$/;

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** Only our own files run, only this server is asked, and no text can become markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "form-action 'none'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

function fileRoute(name: string, cacheControl: string): Route {
  return async (request, reply) => {
    if (request.method !== "GET" && request.method !== "HEAD") {
      reply.setHeader("Allow", "GET, HEAD");
      throw new HttpError(405, "This is a page of the web interface; commands are under /api/v4");
    }
    const content = await readFile(new URL(name, FOLDER)).catch((error) => {
      if (systemCode(error) !== "ENOENT") throw error;
      throw new HttpError(404, `The web interface has no file ${quote(name)}`);
    });
    reply.setHeader("Content-Type", CONTENT_TYPES[extname(name)]);
    reply.setHeader("Content-Security-Policy", CONTENT_SECURITY_POLICY);
    reply.setHeader("Cache-Control", cacheControl);
    reply.setHeader("Referrer-Policy", "same-origin");
    reply.setHeader("Cross-Origin-Opener-Policy", "same-origin");
    await reply.end(content);
  };
}

/** The route that serves a page of the web interface or one of its files, if `path` names one. */
export function webInterfaceRoute(path: string): Route | undefined {
  if (PAGE.test(path)) return fileRoute("index.html", "no-cache");
  const asset = ASSET.exec(path);
  // The name of an asset changes with its content.
  return asset ? fileRoute(asset[1], "public, max-age=31536000, immutable") : undefined;
}
