// How long the view of a long run takes to open, in Chromium.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { startCommand } from "./followers.js";
import { median, verdict } from "./measure.js";
import { onStage, type Stage } from "./stage.js";
import { reader } from "./work.js";

const [SHORT, LONG] = [300, 3000];
const ROUNDS = 5;
const PATIENCE_MS = 300_000;

const findChromium = (): string | undefined =>
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
    .find((path) => existsSync(path));

/** It is open once the graph is drawn and the panel shows the last reply. It is whole once it has every visit. */
async function open(browser: Browser, url: string, turns: number): Promise<{ open: number; whole: number }> {
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  try {
    const start = performance.now();
    await page.goto(`${url}/#/runs/turns-${turns}`);
    await page.locator('.node-button[aria-label^="model: "]').click();
    await page.locator('[aria-label="Output"]').getByText("done", { exact: true }).waitFor();
    const opened = performance.now() - start;
    await page.locator(`.node-button[aria-label="model: done · ${turns + 1} visits"]`).waitFor();
    return { open: opened, whole: performance.now() - start };
  } finally {
    await page.close();
  }
}

export async function compareViews(stage: Stage): Promise<void> {
  const module = join(import.meta.dirname, "page-module.ts");
  // In this folder only tsx finds the package by its name.
  const env = {
    NODE_OPTIONS: `--import=${import.meta.resolve("tsx")}`,
    TSX_TSCONFIG_PATH: join(import.meta.dirname, "tsconfig.json"),
  };
  const service = await startCommand(stage, ["serve", module, "--no-worker", "--no-chat"], env);
  try {
    const browser = await chromium.launch({ executablePath: findChromium() });
    const rounds: Awaited<ReturnType<typeof open>>[][] = [];
    try {
      while (rounds.length <= ROUNDS)
        rounds.push([
          await open(browser, service.url as string, SHORT),
          await open(browser, service.url as string, LONG),
        ]);
    } finally {
      await browser.close();
    }
    // The first round warms up.
    const timesOf = (index: number, moment: "open" | "whole"): number[] =>
      rounds.slice(1).map((round) => round[index]?.[moment] as number);
    console.log(`\nThe view of an agent's run, with tool results of 8 KB: median of ${ROUNDS} rounds`);
    for (const moment of ["open", "whole"] as const) {
      const [short, long] = [timesOf(0, moment), timesOf(1, moment)];
      const ratio = median(long.map((time, round) => time / (short[round] as number)));
      const times = `${SHORT} turns ${median(short).toFixed(0)} ms, ${LONG} turns ${median(long).toFixed(0)} ms`;
      console.log(`  ${moment}: ${times}: ${verdict(ratio, moment === "open" ? 3 : undefined)}`);
    }
  } finally {
    await service.kill();
  }
}

export function benchmarkPage(): Promise<void> {
  const agent = reader();
  return onStage([agent], async (stage) => {
    for (const turns of [SHORT, LONG]) await stage.client.invoke(agent, String(turns), { id: `turns-${turns}` });
    await compareViews(stage);
  });
}
