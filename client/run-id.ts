import { randomBytes } from "node:crypto";
import { checkName } from "../src/errors/myelin-error.js";

export function runIdFor(name: string, given: string | undefined): string {
  return given === undefined ? `${name}-${randomBytes(8).toString("hex")}` : checkName(given, "A run's id");
}
