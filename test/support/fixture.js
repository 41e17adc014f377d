import { afterAll, beforeAll, onTestFinished } from "vitest";
import { TestServer } from "./server.js";

/** One server for the tests of a file. */
export function useServer(options) {
  const server = new TestServer(options);
  beforeAll(() => server.start().then(() => {}));
  afterAll(() => server.dispose());
  return server;
}

/** A server, not yet started, that is disposed of when the current test ends. */
export function ownServer(options) {
  const server = new TestServer(options);
  onTestFinished(() => server.dispose());
  return server;
}

/** The error that a promise rejects with. */
export async function failureOf(promise) {
  try {
    await promise;
  } catch (error) {
    return error;
  }
  throw new Error("Expected a failure");
}
