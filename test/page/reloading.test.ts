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

async function develop(code: string) {
  const place = project();
  const save = (name: string, text: string): void => writeFileSync(join(place.folder, name), text);
  save("package.json", '{"type":"module"}');
  save("tear.js", 'export function tear() { throw new Error("Torn"); }');
  save("app.ts", code);
  mkdirSync(join(place.folder, "node_modules"));
  symlinkSync(ROOT, join(place.folder, "node_modules/myelin"));
  return { ...(await openRuns({ command: "dev", module: "app.ts", place })), save };
}

pageTest("a failed load shows in a banner, a good one brings its runnables, and stacks name plain files", async () => {
  const { page, save } = await develop(IMPORTS);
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

pageTest("a chat's bad prompt is found, fixed without a restart, and kept as a test, as the manual says", async () => {
  const parrot = (instruction: string): string => `import { chatModelAgent, customModel } from "myelin";
const model = customModel({ name: "parrot", generate: ([first]) => "I was told: " + first.content });
export const parrot = chatModelAgent({ name: "parrot", model, instruction: "${instruction}" });`;
  const { page, save, url, says, place } = await develop(parrot("Be rude."));
  await page.goto(`${url}/#/agents/parrot`);
  await page.getByRole("textbox", { name: "Message" }).fill("Hello");
  await page.keyboard.press("Enter");
  await page.getByRole("link", { name: "View as a run" }).click();
  await node(page, "model", "done").click();
  await sees(region(page, "Instruction"), "Be rude.");

  save("app.ts", parrot("Be kind."));
  await says("Reloaded");
  await button(page, "Fork from here").click();
  await sees(page, "A fork of");
  await node(page, "model", "done").click();
  await sees(region(page, "Instruction"), "Be kind.");

  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download recording").click()]);
  await download.saveAs(join(place.folder, "kept.json"));
  await sees(region(page, "Recording"), "The run has not ended");
  expect(await place.myelin("rerun", "kept.json", "app.ts")).toMatchObject({ code: 0 });
  save("app.ts", parrot("Be rude."));
  expect(await place.myelin("rerun", "kept.json", "app.ts")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Be rude."),
  });
});
