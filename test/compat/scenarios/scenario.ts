// What a scenario is, and the ways of driving a run that most of them share.
import { setTimeout as delay } from "node:timers/promises";
import type { Runnable } from "myelin";
import type { Client } from "myelin/client";

/** The queue of the worker that the recorder stops, and that of the one which goes on meanwhile. */
export const MAIN_QUEUE = "myelin";
export const OTHER_QUEUE = "other";

/** For a timer in a run that is left open, which must not fire on whatever day a test opens it. */
export const AGES = 90 * 365 * 24 * 60 * 60 * 1000;

type Phase = (client: Client, id: string) => Promise<unknown>;

export interface Scenario {
  name: string;
  runnable: Runnable;
  /** Starts the run, and takes it as far as it goes before the main worker stops. */
  begin: Phase;
  /** Runs while the main worker is stopped. */
  meanwhile?: Phase;
  /** Takes the run to its end. Default: `answerAll`. A test does this to the run that was left open. */
  finish?: Phase;
  /** Throws unless the finished run did what the scenario is there for. */
  check?: Phase;
  /** A second run is recorded that stops before `finish`. Each costs the tests time, so it must leave something new. */
  isLeftOpen?: boolean;
}

export const leftOpen = (scenario: Scenario): Scenario => ({ ...scenario, isLeftOpen: true });

function answerTo({ info }) {
  if (info?.pause) return true;
  return info?.toolName ? { approved: true } : "yes";
}

/** One at a time and in a fixed order, so that the run ends the same way whenever it is done. */
export async function answerAll(client: Client, id: string) {
  const run = client.getRun(id);
  while (true) {
    const open = await run.waitForInterrupts().catch((error) => {
      if (error.code === "CANCELLED" || error.code === "NODE_FAILED") return [];
      throw error;
    });
    const [first] = open.sort((a, b) => (a.address < b.address ? -1 : 1));
    if (!first) return;
    await run.resume(first.id, answerTo(first));
  }
}

/** For a turn loop, which ends only when it is told to. */
export async function stopWhenIdle(client: Client, id: string) {
  await signal(client, id, "turn", { stop: "whenIdle" });
  await answerAll(client, id);
}

/** Unlike the methods of a run, it does not refuse what it foresees that the run will refuse. */
export function signal(client: Client, id: string, name: string, payload?: unknown) {
  return client.temporal.workflow.getHandle(id).signal(name, payload);
}

export async function until(what: string, isSo: () => unknown) {
  for (const limit = Date.now() + 120_000; !(await isSo()); await delay(100)) {
    if (Date.now() > limit) throw new Error(`Gave up waiting until ${what}.`);
  }
}

/** The `begin` of a run that needs no help on its way to an interrupt. */
export function untilItAsks(runnable: Runnable, input?: unknown, options = {}): Pick<Scenario, "runnable" | "begin"> {
  return {
    runnable,
    begin: async (client, id) => (await client.start(runnable, input, { ...options, id })).waitForInterrupts(),
  };
}
