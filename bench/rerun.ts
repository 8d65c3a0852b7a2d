// Whether recording an agent's run, and rerunning it, take time in proportion to its length.

import { deepEqual } from "node:assert/strict";
import { inMemory, rerun } from "myelin/testing";
import { megabytes, verdict } from "./measure.js";
import { reader } from "./work.js";

const [SHORT, LONG] = [300, 3000];

async function timed<Value>(work: () => Promise<Value>): Promise<[Value, number]> {
  const start = performance.now();
  return [await work(), (performance.now() - start) / 1000];
}

export async function benchmarkRerun(): Promise<void> {
  const agent = reader();
  const runner = inMemory();

  async function measure(turns: number): Promise<{ size: number; seconds: [record: number, rerun: number] }> {
    const run = await runner.start(agent, String(turns));
    await run.result();
    const [recording, recorded] = await timed(() => run.record());
    const [{ differences }, again] = await timed(() => rerun(recording, agent));
    deepEqual(differences, []);
    await runner.delete(run.id);
    return { size: JSON.stringify(recording).length, seconds: [recorded, again] };
  }

  await measure(SHORT);
  const [short, long] = [await measure(SHORT), await measure(LONG)];
  console.log(
    `\nAn agent of ${SHORT} and of ${LONG} turns, in memory. The ratios are for one turn, and 1 is linear growth`,
  );
  console.log(`  the recording: ${megabytes(short.size)} and ${megabytes(long.size)}`);
  for (const [index, name] of ["record", "rerun"].entries()) {
    const [few, many] = [short.seconds[index], long.seconds[index]] as [number, number];
    console.log(
      `  ${name}: ${few.toFixed(2)} s and ${many.toFixed(2)} s: ${verdict(many / LONG / (few / SHORT), 1.5)}`,
    );
  }
}
