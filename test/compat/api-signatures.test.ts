// Every public signature is a promise. After a change that is meant: npx vitest run test/compat/api-signatures --update
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { reportSignatures } from "./api-signatures.ts";

const ROOT = join(import.meta.dirname, "../..");

test("the entries' signatures, and the types that they reach, are as reported", async () => {
  const { name, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const entries = Object.entries(exports)
    .filter(([, { types }]) => types)
    .map(([path, { types }]) => [posix.join(name, path), join(ROOT, types)]);
  await expect(reportSignatures(Object.fromEntries(entries))).toMatchFileSnapshot("api/signatures.txt");
});
