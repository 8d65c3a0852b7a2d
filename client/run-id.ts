import { randomBytes } from "node:crypto";
import { checkName } from "../src/errors/myelin-error.js";
import { headOfBytes } from "../src/text/shorten.js";

/** What a server on PostgreSQL or MySQL takes. */
export const MAX_ID_BYTES = 255;

export const withSuffix = (stem: string, suffix: string): string =>
  headOfBytes(stem, MAX_ID_BYTES - suffix.length) + suffix;

export function runIdFor(name: string, given: string | undefined): string {
  return given === undefined ? withSuffix(name, `-${randomBytes(8).toString("hex")}`) : checkName(given, "A run's id");
}
