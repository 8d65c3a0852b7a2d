// The diff of a file's write or edit, and a refused answer, wherever the page asks for one.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { chatModelServer } from "../support/chat-model.ts";
import { service } from "../support/service.ts";
import { button, openPage, pageTest, sees } from "./browser.ts";
import { openRuns, region } from "./run-views.ts";

const module = join(import.meta.dirname, "prompts.ts");
const WRITTEN = ["+tea", "+<b>cake</b>\\u202e"];
const EDITED = ["-tea", "+coffee"];

const showsDiff = (within: Page | Locator, lines: string[]): Promise<void> =>
  expect
    .poll(() =>
      within
        .getByRole("region", { name: /^Changes to / })
        .locator("ins, del")
        .allTextContents(),
    )
    .toEqual(lines);

async function approve(within: Page | Locator): Promise<void> {
  await within.getByRole("radio", { name: "Yes" }).check();
  await button(within, "Send answer").click();
}

async function say(page: Page, text: string): Promise<void> {
  await page.getByRole("textbox", { name: "Message" }).fill(text);
  await page.keyboard.press("Enter");
}

pageTest("an agent's write and edit show as diffs on its run, in the inbox and in its chat", async () => {
  const { page, view, url } = await openRuns({ module });
  const id = await view("scribe", "Make a menu");
  await showsDiff(page, WRITTEN);
  await approve(page);
  await showsDiff(page, EDITED);
  await sees(region(page, "Question"), '"replace_all": true');
  await sees(region(page, "Question"), "only the text in the call");

  await page.getByRole("link", { name: /^Inbox/ }).click();
  const entry = page.getByRole("article").filter({ hasText: id });
  await showsDiff(entry, EDITED);
  await entry.getByText("The whole call").click();
  await sees(entry, '"new_string": "coffee"');

  await page.goto(`${url}/#/agents/scribe`);
  await say(page, "Make a menu");
  await showsDiff(page, WRITTEN);
  await approve(page);
  await showsDiff(page, EDITED);
});

pageTest("the assistant's edit shows as a diff of the file, also after a reload, and is approved there", async () => {
  const served = await service({ env: (await chatModelServer()).env });
  const file = join(served.place.folder, "menu.txt");
  writeFileSync(file, "soup\ntea\ncake\n");
  const page = await openPage(served.url);
  await say(page, `call edit_file ${JSON.stringify({ file_path: file, old_string: "tea", new_string: "coffee" })}`);
  const card = page.getByRole("article", { name: "approval needed" });
  await showsDiff(card, EDITED);
  await page.reload();
  await showsDiff(card, EDITED);
  await sees(card, "soup");
  await button(card, "Approve").click();
  await expect.poll(() => readFileSync(file, "utf8")).toBe("soup\ncoffee\ncake\n");
});

pageTest("an agent's chat says why an answer was refused", async () => {
  const { url } = await service({ module, args: ["--no-chat"] });
  const page = await openPage(`${url}/#/agents/fussy`);
  await say(page, "Ask me");
  await page.getByRole("spinbutton").fill("3");
  await button(page, "Send answer").click();
  await sees(page, /The last answer was refused: .*must be an <i>even<\/i> number/);
  await page.reload();
  await sees(page, "The last answer was refused");
  await page.getByRole("spinbutton").fill("4");
  await button(page, "Send answer").click();
  await sees(page, "You chose 4.");
});
