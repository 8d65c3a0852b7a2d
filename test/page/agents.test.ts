// A module's own agents in a browser: on Myelin's page, and in the example's app.
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { project, ROOT } from "../support/processes.ts";
import { freePort } from "../support/redis.ts";
import { service } from "../support/service.ts";
import { button, openPage, pageTest, sees } from "./browser.ts";

async function say(page: Page, text: string): Promise<void> {
  await page.getByRole("textbox", { name: "Message" }).fill(text);
  await page.keyboard.press("Enter");
}

pageTest("a user of the page talks to the module's agent, answers its question, and finds the chat again", async () => {
  const served = await service({ module: join(ROOT, "test/fixtures/users.ts"), args: ["--no-chat"] });
  const page = await openPage(served.url);
  await page.getByLabel(/token/i).fill(`user:${randomUUID()}`);
  await page.keyboard.press("Enter");
  await sees(page, "Talk to echo");
  await say(page, "<img src=x onerror=alert(1)>");
  await sees(page.locator("article strong"), "<img src=x onerror=alert(1)>");
  await say(page, "ask");
  await sees(page, "Which?");
  await page.reload();
  await page.getByRole("article", { name: "approval needed" }).getByRole("textbox").fill('"this"');
  await button(page, "Send answer").click();
  await sees(page, "member said this (3)");
  expect(await page.getByRole("article").count()).toBe(4);
  await sees(page.getByRole("navigation", { name: "Chats" }), "<img");
});

pageTest(
  "the support desk outlasts a reload and kill -9 of both processes, shows each message once, and pays once",
  async () => {
    const env = { PORT: String(await freePort()), DESK_QUEUE: randomUUID() };
    const { folder, node } = project({ env });
    const tsx = `--import=${import.meta.resolve("tsx")}`;
    async function start(name: string, ready: string) {
      const running = node(tsx, join(ROOT, "examples/support-desk", name));
      await running.says(ready);
      return running;
    }
    const [startWeb, startWorker] = [() => start("web.ts", "The support desk"), () => start("worker.ts", "is running")];
    const [web, worker] = await Promise.all([startWeb(), startWorker()]);
    async function visitAs(name: string): Promise<Page> {
      const page = await openPage(`http://127.0.0.1:${env.PORT}`);
      await Promise.all([page.waitForEvent("load"), button(page, name).click()]);
      return page;
    }
    const ada = await visitAs("Ada");
    const replies = ada.getByRole("article", { name: "assistant" });
    const settles = async (text: string) => {
      await sees(replies.last(), text);
      await sees(ada.getByRole("status"), "Ready");
    };
    await say(ada, "remember I like tea");
    await settles("I will remember that.");
    await button(ada, "New chat").click();
    await say(ada, "do I like tea?");
    await settles("You told me: I like tea.");

    const breaks = [() => ada.reload(), () => web.kill().then(startWeb), () => worker.kill().then(startWorker)];
    for (const [index, breakIt] of breaks.entries()) {
      await say(ada, `how ${index}`);
      await sees(replies.nth(index + 1), "Here is how");
      await breakIt();
      await settles("all there is to it.");
    }
    const told = (await replies.allInnerTexts()).slice(1);
    expect([told.length, new Set(told).size, told[0].match(/Here is how/g)]).toEqual([3, 1, ["Here is how"]]);

    await say(ada, "refund A7");
    await settles("waits for a manager");
    await say(ada, "my orders");
    await settles("A9 is a kettle");
    const [bob, mia] = [await visitAs("Bob"), await visitAs("Mia")];
    await say(bob, "do I like tea?");
    await sees(bob, 'Try "my orders"');
    await mia.getByLabel("Dollars").fill("15");
    await button(mia, "Approve").click();
    await sees(replies.nth(4), "The bank has paid $15 for A7.");
    expect([await ada.getByRole("article").count(), await bob.getByRole("article").count()]).toEqual([12, 2]);
    const payments = join(folder, "data/support-desk/payments");
    expect(readdirSync(payments).map((name) => JSON.parse(readFileSync(join(payments, name), "utf8")).dollars)).toEqual(
      [15],
    );
  },
);
