import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.ts";
import { readPage } from "./pages.ts";

test("docs/errors.md has one row for each error code, and no other", () => {
  const [union] = /type ErrorCode =[^;]+/.exec(
    readFileSync(join(ROOT, "src/errors/myelin-error.ts"), "utf8").replace(/\/\/.*/g, ""),
  );
  const rows = readPage("docs/errors.md").prose.match(/(?<=^\| `)[A-Z_]+(?=`)/gm);
  expect(rows.sort()).toEqual(union.match(/(?<=")[A-Z_]+(?=")/g).sort());
});
