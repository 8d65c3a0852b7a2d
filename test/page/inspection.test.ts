// Finding a run, and finding out what it did, in a browser.
import { expect } from "vitest";
import { gate } from "../support/helpers.ts";
import { button, pageTest, sees } from "./browser.ts";
import { node, openRuns, region } from "./run-views.ts";

pageTest("JSON folds and copies, and a fork's box holds the recorded input", async () => {
  const { page, view } = await openRuns();
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  const input = { who: { name: "<img src=x>" }, rows: Array.from({ length: 20_000 }, (_, index) => `row ${index}`) };
  await view("echo", input);
  await node(page, "work", "done").click();
  const output = region(page, "Output");
  await sees(output, '"<img src=x>"');
  await output.getByTitle("Fold who").click();
  await output.getByText("<img src=x>").waitFor({ state: "detached" });
  await output.getByTitle("Unfold rows").click();
  await sees(output, '"row 99"');
  expect(await output.getByText(/^"row /).count()).toBe(100);
  await button(output, /^Show more/).click();
  await sees(output, '"row 199"');
  await button(output, "Copy").click();
  await button(output, "Copied").waitFor();
  expect(JSON.parse(await page.evaluate(() => navigator.clipboard.readText()))).toEqual(input);
  await button(page, "Edit its large input").waitFor();

  await view("squares", [3, 4]);
  await node(page, "item", "done · 2 visits").click();
  const box = page.getByRole("textbox", { name: /^Replacement input/ });
  expect(await box.inputValue()).toBe("4");
  await box.fill("9");
  await button(page, "Earlier visit").click();
  await expect.poll(() => box.inputValue()).toBe("3");
  await box.fill("5");
  await button(page, "Fork from here").click();
  await sees(page, "A fork of squares-");
  await sees(region(page, "Result"), "25");
});

pageTest("all runs are searched, filtered and paged, and the filters outlast a reload", async () => {
  const { page, start, json, queue } = await openRuns();
  // Other tests share the server.
  const labels = { suite: queue };
  await start("broken", "x", { id: `Needle-${queue}`, labels: { ...labels, tenant: "a, b" } });
  await expect.poll(async () => (await json("GET", `/runs?label=suite=${queue}&state=failed`)).body.length).toBe(1);
  await Promise.all(Array.from({ length: 52 }, () => start("napper", undefined, { labels })));
  const rows = region(page, "Runs").getByRole("listitem");
  const lists = (count: number) => expect.poll(() => rows.count()).toBe(count);
  await expect.poll(async () => (await json("GET", `/runs?label=suite=${queue}`)).body.length).toBe(53);

  await page.getByLabel("Labels").fill(`suite=${queue}`);
  await page.getByLabel("Labels").press("Enter");
  await page.waitForURL(/label=/);
  await lists(50);
  await button(page, "Next page").click();
  await lists(3);
  await sees(rows.last(), "Needle-");
  await button(page, "Previous page").click();
  await lists(50);

  for (const words of ["nEEDLE", "brok", "tenant=a"]) {
    await page.getByRole("searchbox").fill(words);
    await page.waitForURL((url) => url.hash.includes(`search=${encodeURIComponent(words)}`));
    await lists(1);
  }
  await page.reload();
  await lists(1);
  expect(await page.getByRole("searchbox").inputValue()).toBe("tenant=a");
  await page.getByRole("searchbox").fill("");
  await page.getByLabel("Show").selectOption("failed");
  await page.getByLabel("Labels").fill(`tenant=a, b, suite=${queue}`);
  await page.getByLabel("Labels").press("Enter");
  await page.waitForURL(/label=tenant/);
  await lists(1);
  await page.getByLabel("Name", { exact: true }).selectOption("napper");
  await sees(page, "No runs match");
  await page.getByLabel("Labels").fill("tenant");
  await page.getByLabel("Labels").press("Enter");
  await sees(page.getByRole("alert"), "key=value");
});

pageTest("the timeline leads to a visit's attempts, steps, emits, writes and stack", async () => {
  const { page, view } = await openRuns();
  await view("bookkeeper");
  await button(region(page, "Timeline"), /^Visit to work, done, \d/).click();
  await sees(region(page, "Attempts"), "Attempt 1 failed: The line is busy");
  await sees(region(page, "Attempts"), "Attempt 2 succeeded");
  await sees(region(page, "Steps"), "look up");
  await sees(region(page, "Steps"), "4200");
  await sees(region(page, "Emits"), "<b>half</b>");
  expect(await region(page, "Emits").getByRole("listitem").count()).toBe(1);
  await sees(region(page, "Writes to state"), "Set price");
  await sees(region(page, "Writes to the session"), "Added to orders");

  await view("shouter", { words: ["one"] });
  await node(page, "outer/inner/word-0", "done").click();
  await sees(region(page, "Writes to memory"), "ONE");

  for (const name of ["torn", "torn-locally"]) {
    await view(name);
    await node(page, "work", "failed").click();
    await sees(region(page, "Stack"), /at .*readLedger .*runnables\.ts/);
    await sees(region(page, "Attempts"), "Attempt 2 failed: The ledger is torn");
  }
});

pageTest("a long run opens on its end, and then shows all of it", async () => {
  const { page, start, show, statusOf } = await openRuns();
  const id = await start("marathon");
  await expect.poll(async () => (await statusOf(id)).state).toBe("waiting");
  const { opened: isAllowed, open: allow } = gate();
  await page.route(/trace\?cursor=0$/, (route) => isAllowed.then(() => route.continue()));
  await show(id);
  await sees(page, "The earlier part is loading");
  await sees(region(page, "Question"), "Stop?");
  await node(page, "warm-up", "not run lately").waitFor();
  await node(page, "finish", "waiting").click();

  allow();
  await node(page, "laps/item", "done · 1300 visits").waitFor();
  await region(page, "Node finish").waitFor();
  const timeline = region(page, "Timeline");
  await button(timeline, /^Visit to finish, waiting/).waitFor();
  expect(await timeline.getByRole("button").count()).toBeLessThan(60);
  await timeline.locator(".timeline-rows").evaluate((rows) => rows.scrollTo(0, 0));
  await button(timeline, /^Visit to laps\/3, done/).click();
  await sees(region(page, "Output"), /^9$/);
});

pageTest("a tool is tried alone, and waits for its approval", async () => {
  const { page, view } = await openRuns();
  await page.getByRole("combobox", { name: /^Tool/ }).selectOption({ label: "pay (till)" });
  await page.getByLabel(/^cents/).fill("250");
  await button(page, "Run the tool").click();
  await sees(region(page, "Question"), '"cents": 250');
  await page.getByRole("radio", { name: "Yes" }).check();
  await button(page, "Send answer").click();
  await sees(region(page, "Result"), "Paid 250");

  await view("cashier", "What is gold?");
  await node(page, "tools/rate", "done").click();
  await page.getByText("Try this tool alone").click();
  const box = page.getByRole("textbox", { name: /^Arguments/ });
  expect(JSON.parse(await box.inputValue())).toEqual({ of: "gold" });
  await box.fill('{"of":"tin"}');
  await button(page, "Run the tool").click();
  await sees(page, "Trial of rate");
  await sees(region(page, "Result"), "tin is 7");
  expect(await button(page, /^model: /).count()).toBe(0);
  expect(await button(page, "Download recording").count()).toBe(0);
});
