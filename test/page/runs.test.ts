// Runs, the inbox and the sign-in, in a browser.
import { join } from "node:path";
import type { Page } from "playwright-core";
import { expect } from "vitest";
import { service } from "../support/service.ts";
import { button, openPage, pageTest, sees } from "./browser.ts";

const module = join(import.meta.dirname, "runnables.ts");

const node = (page: Page, path: string, status: string) => button(page, new RegExp(`^${path}: ${status}`));

async function start(page: Page, runnable: string, enter: () => Promise<unknown>): Promise<void> {
  await page.getByRole("link", { name: "Runs", exact: true }).click();
  await page.getByLabel("Runnable").selectOption(runnable);
  await enter();
  await button(page, "Start").click();
}

pageTest("a run is started from its form, watched on the graph, answered and forked", async () => {
  const page = await openPage((await service({ module })).url);
  await start(page, "voyage", () => page.getByLabel(/^port/).selectOption("Oban"));
  await node(page, "forecast", "done").waitFor();
  await node(page, "decide", "waiting").waitFor();
  await node(page, "sail", "not run").waitFor();

  await node(page, "crew/call/item", "done · 3 visits").press("Enter");
  const panel = page.getByRole("region", { name: /^Node/ });
  await sees(panel, "steward is aboard");
  await button(panel, "Earlier visit").click();
  await sees(panel, "engineer is aboard");
  await sees(panel, /^\d+ ms|\d s$/);

  await page.getByRole("radio", { name: "Yes" }).check();
  await button(page, "Send answer").click();
  await node(page, "stay", "skipped").waitFor();
  await sees(page.getByRole("region", { name: "Result" }), "Sailed on time");
  expect(await page.getByRole("status", { name: "State" }).innerText()).toBe("completed");

  await node(page, "decide", "done").click();
  await page.getByRole("textbox", { name: /^Replacement input/ }).fill('{"wind":9}');
  await button(page, "Fork from here").click();
  await sees(page.getByRole("region", { name: "Question" }), '"wind": 9');
  await node(page, "decide", "waiting").waitFor();
});

pageTest("teams, brains, failures and thousands of events are drawn", async () => {
  const { url, json } = await service({ module });
  const input = Array.from({ length: 1000 }, (_, index) => index);
  const large = (await json("POST", "/runs", { runnable: "squares", input })).body.id;
  const page = await openPage(url);
  const field = (name: RegExp) => page.getByRole("textbox", { name });

  await start(page, "office", () => field(/^Message/).fill("Announce it"));
  await node(page, "writer/model", "done").click();
  await sees(page.getByRole("region", { name: "Output" }), "Now hourly.");

  await start(page, "shouter", () => field(/^Input/).fill('{"words":["one"]}'));
  await node(page, "outer/inner/word-0", "done").waitFor();

  await start(page, "stubborn", () => field(/^Input/).fill("1"));
  await node(page, "refuse", "retrying").waitFor();

  await start(page, "broken", () => field(/^Input/).fill("unquoted"));
  await sees(page.getByRole("alert"), "Input is not valid JSON");
  await field(/^Input/).fill('"<img src=http://elsewhere.invalid/a>"');
  await button(page, "Start").click();
  await node(page, "parse", "failed").click();
  await sees(page.getByRole("region", { name: "Node parse" }), "Cannot read <img src=http://elsewhere.invalid/a>");
  await button(page, "Retry from the failed node").click();
  await sees(page, "A fork of broken-");
  await node(page, "parse", "failed").waitFor();

  await page.goto(`${url}/#/runs/${large}`);
  await node(page, "item", "done · 1000 visits").click();
  await page.getByRole("spinbutton").fill("501");
  await sees(page.getByRole("region", { name: "Output" }), "250000");
});

pageTest("a person signs in, answers one run from the inbox and cancels another", async () => {
  const { url, json } = await service({ module, env: { MYELIN_API_TOKEN: "open sesame" } });
  const call = async (method: string, path: string, body?: object) =>
    (await json(method, path, body, { authorization: "Bearer open sesame" })).body;
  const [paid, dropped] = await Promise.all(
    ["A7", "B8"].map(async (order) => (await call("POST", "/runs", { runnable: "refund", input: { order } })).id),
  );
  const page = await openPage(`${url}/#/inbox`);
  for (const [token, text] of [
    ["open barley", "That is not the service's token."],
    ["open sesame", "Sign out"],
  ]) {
    await page.getByLabel("Token").fill(token);
    await button(page, "Sign in").click();
    await sees(page, text);
  }
  await page.reload();

  const entry = page.getByRole("article").filter({ hasText: paid });
  await sees(entry, '"cents": 4200');
  expect(await page.getByRole("link", { name: /^Inbox/ }).innerText()).toMatch(/[1-9]/);
  await entry.getByRole("radio", { name: "Yes" }).check();
  await button(entry, "Send answer").click();
  await entry.waitFor({ state: "detached" });
  await expect.poll(() => call("GET", `/runs/${paid}`)).toMatchObject({ result: { order: "A7", paid: 4200 } });

  await page.getByRole("link", { name: dropped }).click();
  await node(page, "approve", "waiting").waitFor();
  await button(page, "Cancel run").click();
  await node(page, "approve", "cancelled").waitFor();
  expect((await call("GET", `/runs/${dropped}`)).state).toBe("cancelled");
});
