// A long session at the console: from a line that is entered to the first word of its reply.
import { spawn } from "node:child_process";
import { on, once } from "node:events";
import { join } from "node:path";
import { median, verdict } from "./measure.js";
import { onStage } from "./stage.js";

const TURNS = 500;
/** Turns on either side of the two that are compared, since a single one says little. */
const AROUND = 3;

export function benchmarkSession(): Promise<void> {
  return onStage([], async ({ address, dataDir }) => {
    const chat = spawn(process.execPath, [join(import.meta.dirname, "../bin/myelin.js"), "chat"], {
      cwd: dataDir,
      env: { ...process.env, TEMPORAL_ADDRESS: address, MODEL_TYPE: "offline" },
      stdio: ["pipe", "pipe", "ignore"],
    });
    const output = on(chat.stdout.setEncoding("utf8"), "data", { close: ["end"] });
    let unread = "";
    async function until(text: string): Promise<void> {
      while (!unread.includes(text)) {
        const { done, value } = await output.next();
        if (done) throw new Error("The chat has exited.");
        unread += value[0];
      }
      unread = unread.slice(unread.indexOf(text) + text.length);
    }
    const delays: number[] = [];
    while (delays.length < TURNS + AROUND) {
      await until("you> ");
      const start = performance.now();
      chat.stdin.write("Hello\n");
      await until("[assistant] ");
      delays.push(performance.now() - start);
    }
    chat.stdin.end();
    await once(chat, "exit");
    const near = (turn: number): number => median(delays.slice(turn - 1 - AROUND, turn + AROUND));
    console.log(`\nThe delay of a session's turn: one session, medians of ${2 * AROUND + 1} turns`);
    console.log(
      `  turn ${TURNS} ${near(TURNS).toFixed(1)} ms, turn 5 ${near(5).toFixed(1)} ms: ${verdict(near(TURNS) / near(5), 1.5)}`,
    );
  });
}
