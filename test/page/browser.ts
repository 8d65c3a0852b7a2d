import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { isAvailable } from "../support/needs.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const executablePath = [
  ...(process.env.PATH ?? "").split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name))),
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
  chromium.executablePath(),
].find((path) => existsSync(path));

let browser: Promise<Browser> | undefined;
const hasChromium = isAvailable(
  executablePath !== undefined,
  "No Chromium was found. Put one on the PATH, or run: npx playwright-core install chromium",
);

async function closeBrowser(): Promise<void> {
  await (await browser)?.close();
  browser = undefined;
}

export function pageTest(name: string, body: () => Promise<void>): void {
  // Here and not above, because this module is loaded once for all the files that a process runs.
  afterAll(closeBrowser);
  test.skipIf(!hasChromium)(name, body);
}

/** The test fails if the page throws, opens a dialog that is no question, breaks its policy or asks another origin for anything. */
export async function openPage(url: string): Promise<Page> {
  // No name resolves, so not even the browser's own services are reached.
  browser ??= chromium.launch({ executablePath, args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"] });
  const context = await (await browser).newContext();
  const faults: string[] = [];
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  context.setDefaultTimeout(90_000);
  await context.route(
    ({ origin }) => origin !== new URL(url).origin,
    (route) => {
      faults.push(`Requested ${route.request().url()}`);
      return route.abort();
    },
  );
  const page = await context.newPage();
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "confirm") faults.push(`Dialog: ${dialog.message()}`);
    return dialog.accept();
  });
  await page.goto(url);
  return page;
}

export const button = (within: Page | Locator, name: string | RegExp): Locator =>
  within.getByRole("button", { name, exact: true });

export const sees = (within: Page | Locator, text: string | RegExp): Promise<void> =>
  within.getByText(text).filter({ visible: true }).first().waitFor();
