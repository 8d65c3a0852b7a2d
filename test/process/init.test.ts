import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectRefusal, project, ROOT } from "../support/processes.ts";

// The test of the package runs what it writes.
test("init makes its folder, and a project that depends on the copy of Myelin that wrote it", async () => {
  const { folder, myelin } = project();
  const { code, stderr } = await myelin("init", "new/my app");
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining("cd 'new/my app'\n  npm install\n") });
  const made = join(folder, "new/my app");
  expect(readdirSync(made).sort()).toEqual([".gitignore", "app.ts", "package.json", "tsconfig.json"]);
  expect(JSON.parse(readFileSync(join(made, "package.json"), "utf8")).dependencies).toEqual({
    myelin: `file:${ROOT}`,
    zod: expect.stringMatching(/^\^4/),
  });
});

test("init overwrites nothing", async () => {
  const { folder, myelin } = project();
  writeFileSync(join(folder, "app.ts"), "mine");
  expectRefusal(await myelin("init"), 2, '"app.ts" exists');
  expectRefusal(await myelin("init", "app.ts"), 2, 'Cannot write a project to "app.ts"');
  expect(readdirSync(folder)).toEqual(["app.ts"]);
  expect(readFileSync(join(folder, "app.ts"), "utf8")).toBe("mine");
});
