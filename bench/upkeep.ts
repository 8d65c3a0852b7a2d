// What encryption adds to a step, and what `check` takes.
import { equal } from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { chain } from "myelin";
import { startEmbedded } from "myelin/worker";
import { report, takeTurns } from "./measure.js";
import { onStage } from "./stage.js";
import { type Count, counts, increment, loop } from "./work.js";

export function benchmarkEncryption(): Promise<void> {
  const [steps, runnables] = [100, [loop("graph", false)]];
  return onStage(runnables, async (plain) => {
    const encryptionKey = randomBytes(32).toString("base64");
    const sealed = await startEmbedded({ runnables, dataDir: plain.dataDir, taskQueue: "sealed", encryptionKey });
    const counting =
      ({ client }: typeof sealed) =>
      async () =>
        equal(((await client.invoke("graph", { n: 0, until: steps })) as Count).n, steps);
    const times = await takeTurns({ plain: counting(plain), encrypted: counting(sealed) }, 20);
    await sealed.close();
    report(`A step, in runs of ${steps}`, times, { per: steps, unit: "ms", targets: { encrypted: 1.1 } });
  });
}

export function benchmarkCheck(): Promise<void> {
  const [runs, readers] = [1000, 16];
  const asking = chain<Count>("asking")
    .append(increment)
    .append((count: Count, ctx) => ctx.interrupt("Go on?").then(() => count))
    .append(increment)
    .compile();
  return onStage([asking], async ({ client }) => {
    async function inParallel<Item>(items: Item[], work: (item: Item) => Promise<unknown>): Promise<void> {
      const queue = items.values();
      await Promise.all(
        Array.from({ length: readers }, async () => {
          for (const item of queue) await work(item);
        }),
      );
    }
    const ids: string[] = [];
    await inParallel(counts(runs), async (count) => {
      const run = await client.start(asking, count);
      await run.waitForInterrupts();
      ids.push(run.id);
    });
    const times = await takeTurns(
      {
        "reading their histories": () => inParallel(ids, (id) => client.temporal.workflow.getHandle(id).fetchHistory()),
        check: async () => equal((await client.check([asking])).checked, runs),
      },
      5,
    );
    report(`${runs} open runs, ${readers} at a time`, times, { unit: "ms", targets: { check: 2 } });
  });
}
