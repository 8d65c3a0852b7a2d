// The page under `myelin dev`.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { project, ROOT } from "../support/processes.ts";
import { button, pageTest, sees } from "./browser.ts";
import { node, openRuns, region } from "./run-views.ts";

const IMPORTS = `import { graph, START, END } from "myelin"; import { tear } from "./tear.js";
const one = (name, node) => graph(name).addNode("work", node, { retry: { maximumAttempts: 1 } }).addEdge(START, "work").addEdge("work", END).compile();
export const b = one("b", () => "bee");
export const c = one("c", function pull() { tear(); });
`;

pageTest("a failed load shows in a banner, a good one brings its runnables, and stacks name plain files", async () => {
  const place = project();
  const save = (name: string, text: string): void => writeFileSync(join(place.folder, name), text);
  save("package.json", '{"type":"module"}');
  save("tear.js", 'export function tear() { throw new Error("Torn"); }');
  save("app.ts", IMPORTS);
  mkdirSync(join(place.folder, "node_modules"));
  symlinkSync(ROOT, join(place.folder, "node_modules/myelin"));
  const { page } = await openRuns({ command: "dev", module: "app.ts", place });
  const runnable = page.getByLabel("Runnable");
  await runnable.selectOption("c");
  await page.getByRole("textbox", { name: /^Input/ }).fill("7");

  save("app.ts", `${IMPORTS} throw new Error("<b>Not yet</b>");`);
  const banner = page.getByRole("alert").filter({ hasText: "The last good code keeps serving." });
  await sees(banner, "<b>Not yet</b> (app.ts:5)");

  save("app.ts", `${IMPORTS} export const a = one("a", () => "ay");`);
  await banner.waitFor({ state: "detached" });
  await expect
    .poll(() => runnable.getByRole("option").allTextContents())
    .toEqual(["a (graph)", "b (graph)", "c (graph)"]);
  await page
    .getByLabel("Name", { exact: true })
    .getByRole("option", { name: "a", exact: true })
    .waitFor({ state: "attached" });
  expect([await runnable.inputValue(), await page.getByRole("textbox", { name: /^Input/ }).inputValue()]).toEqual([
    "c",
    "7",
  ]);

  await button(page, "Start").click();
  await node(page, "work", "failed").click();
  const stack = await region(page, "Stack").innerText();
  expect(stack).toMatch(/tear\.js:1:\d+\)\n.*app\.ts:4:\d+\)/);
  expect(stack).not.toContain("myelin-load");
});
