import { describe } from "vitest";
import { useServer } from "../support/fixture.js";
import { executorContract } from "./executor-contract.js";

describe("the local executor", () => executorContract(useServer({ args: ["--threads", "2"] })));
