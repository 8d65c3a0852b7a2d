// What a model was sent, and a run as a recording, in a browser.
import { randomBytes, randomUUID } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { unpack } from "../compat/stored.ts";
import { project } from "../support/processes.ts";
import { service } from "../support/service.ts";
import { button, openPage, pageTest, sees } from "./browser.ts";
import { node, openRuns, region } from "./run-views.ts";

const module = join(import.meta.dirname, "prompts.ts");

const messagesIn = (within: Page | Locator): Promise<(string | null)[]> =>
  region(within, "Messages")
    .getByRole("article")
    .evaluateAll((all) => all.map(({ ariaLabel }) => ariaLabel));

async function marked(page: Page, name: string): Promise<string[]> {
  const change = region(page, "Since the call before").getByRole("group", { name, exact: true });
  await change.waitFor();
  return Promise.all(["del", "ins"].map(async (tag) => (await change.locator(tag).allTextContents()).join("")));
}

async function download(page: Page, folder: string): Promise<string> {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, "Download recording").click()]);
  await file.saveAs(join(folder, file.suggestedFilename()));
  return file.suggestedFilename();
}

pageTest("an agent's model call shows what it was sent, what changed, and the reply", async () => {
  const { page, view } = await openRuns({ module });
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  await view("reader", "15");
  await node(page, "model", "done · 16 visits").click();
  const panel = region(page, "Node model");
  await sees(panel, "It has 2 new messages. Nothing else changed.");
  expect(await messagesIn(page)).toEqual(["Message 30, new", "Message 31, new"]);
  await sees(region(page, "Messages"), "Page 15 says <img src=x onerror=alert(1)>");
  await sees(region(page, "Output"), "I have read <b>enough</b>.");
  await sees(region(page, "Options"), "0.5");
  for (const fact of ["bookworm · large", "120 in, 30 out (12 reasoning)"]) await sees(panel, fact);
  expect(await panel.innerText()).toMatch(/Iteration\s+16/);
  expect(await panel.innerText()).not.toContain('"turn"');
  await region(page, "Tools").getByText("read").click();
  await sees(region(page, "Tools"), "Gives a page of the book");

  await button(panel, "Show earlier (29 unchanged messages)").click();
  await button(panel, "Show earlier (9 unchanged messages)").click();
  await expect.poll(async () => (await messagesIn(page)).slice(0, 2)).toEqual(["Message 1", "Message 2"]);
  await button(region(page, "Instruction"), "Copy").click();
  await button(panel, "Copied").waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(
    "You are a careful reader. Conclude in English.",
  );

  await panel.getByRole("spinbutton").fill("3");
  expect(await marked(page, "Instruction")).toEqual(["Continue", "Conclude"]);
  await panel.getByRole("spinbutton").fill("1");
  await expect.poll(() => messagesIn(page)).toEqual(["Message 1"]);
  expect(await region(page, "Since the call before").count()).toBe(0);
});

pageTest("a model call shows what middleware and a failover did", async () => {
  const { page, view } = await openRuns({ module });
  await view("hurried", "1");
  await node(page, "model", "done · 2 visits").click();
  await sees(region(page, "Messages"), "Stop here.");
  expect(await marked(page, "Tools")).toEqual(["read", ""]);
  expect((await marked(page, "Options"))[1]).toContain('"maxTokens": 64');
  expect((await marked(page, "Model"))[1]).toContain("small");
  await page.getByText("1 message left out, moved or rewritten").click();
  await sees(region(page, "Since the call before").getByRole("article", { name: "Message 2" }), "Be quick.");
  await sees(region(page, "Reply"), "It ends well.");
  await sees(region(page, "Output"), "It ends well. Hooray!");

  await view("fallback", "Hello");
  await node(page, "model", "done").click();
  const earlier = region(page, "Earlier requests");
  await earlier.getByText("Request 1, to first, failed: It is overloaded").click();
  await sees(region(earlier, "Messages"), "Hello");

  await view("doomed", "Hello");
  await node(page, "model", "failed").click();
  await sees(region(page, "Instruction"), "Try hard.");
});

pageTest("a model node and a neuron show their calls, wherever they are", async () => {
  const { page, view } = await openRuns({ module });
  for (const [name, path] of [
    ["porter", "greet"],
    ["lobby", "call/unserved/greet"],
    ["lingering", "greet"],
  ]) {
    await view(name, "Ann");
    await node(page, path, "done").click();
    await sees(region(page, "Messages"), "Ann");
    await sees(region(page, "Output"), "Good day.");
  }
  await view("thinker", { messages: [{ role: "user", content: "Ann" }] });
  await button(region(page, "Timeline"), /^Visit to .*, done/)
    .first()
    .click();
  await sees(region(page, "Instruction"), "Think.");
});

pageTest("a model call of format version 1 says why it has no request", async () => {
  const place = project({ embedded: true });
  mkdirSync(place.dataDir);
  await unpack("v1", place.dataDir);
  const { page, show } = await openRuns({ module, place });
  await show("agent-finished");
  await node(page, "model", "done").click();
  await sees(page, "the run began under format version 1, which did not record requests");
  await region(page, "Output").waitFor();
});

pageTest("a recording is downloaded, warns that it is not encrypted, and its command reruns it", async () => {
  const env = { MYELIN_ENCRYPTION_KEY: randomBytes(32).toString("base64") };
  const { page, start, show, place } = await openRuns({ module, env });
  await show(encodeURIComponent(await start("reader", "2", { id: `-it's $HOME/${randomUUID()}` })));
  await region(page, "Result").waitFor();
  const file = await download(page, place.folder);
  const card = region(page, "Recording");
  await sees(card.getByRole("alert"), "This run is encrypted, but its recording is not.");
  expect(await card.locator("pre").innerText()).toBe(`npx myelin rerun ${file} app.ts`);
  expect(file).toMatch(/^it_s_HOME_[\w-]+\.json$/);
  expect(await place.myelin("rerun", file, module)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("no difference"),
  });
});

pageTest("a user is told that requests and whole recordings are the operator's", async () => {
  const { url, json, place } = await service({
    module: join(import.meta.dirname, "prompts-with-users.ts"),
    args: ["--no-chat"],
  });
  const token = `user:${randomUUID()}`;
  const { body } = await json(
    "POST",
    "/runs",
    { runnable: "reader", input: "0" },
    { authorization: `Bearer ${token}` },
  );
  const page = await openPage(`${url}/#/runs/${encodeURIComponent(body.id)}`);
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  await node(page, "model", "done").click();
  await sees(page, "Only the operator can see what a model was sent.");
  await sees(region(page, "Output"), "It ends well.");
  await download(page, place.folder);
  const card = region(page, "Recording");
  await sees(card, "so it cannot be rerun");
  expect([await card.locator("pre").count(), await card.getByRole("alert").count()]).toEqual([0, 0]);
});
