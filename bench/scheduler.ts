// The scheduler's time per event in a small graph and in a large one. A new handle on a run finds its status by running
// the scheduler over the whole history, with no task to wait for, and that is what is timed.
import { equal } from "node:assert/strict";
import { END, graph, type Runnable, START } from "myelin";
import { inMemory } from "myelin/testing";
import { type Contender, report, takeTurns } from "./measure.js";

const EVENTS = 10_000;
const ROUNDS = 15;

/** The nodes that each node of a shape takes its input from. */
const SHAPES: Record<string, (index: number) => number[]> = {
  "a line": (index) => (index > 0 ? [index - 1] : []),
  "layers of ten, each node joining two": (index) =>
    index < 10 ? [] : [index - 10, index - 10 - (index % 10) + ((index + 1) % 10)],
  "one wide fan-out": () => [],
};

function build(size: number, sourcesOf: (index: number) => number[]): Runnable<unknown> {
  const builder = graph("shape").dynamic();
  const ends = new Set<number>();
  for (let index = 0; index < size; index++) {
    builder.addNode(`n${index}`, () => {});
    const sources = sourcesOf(index);
    if (sources.length === 0) builder.addEdge(START, `n${index}`);
    for (const source of sources) ends.delete(source);
    for (const source of sources) builder.addEdge(`n${source}`, `n${index}`);
    ends.add(index);
  }
  for (const index of ends) builder.addEdge(`n${index}`, END);
  return builder.compile();
}

export async function benchmarkScheduler(): Promise<void> {
  const runner = inMemory();
  for (const [shape, sourcesOf] of Object.entries(SHAPES)) {
    const contenders: Record<string, Contender> = {};
    for (const size of [100, EVENTS]) {
      const run = await runner.start(build(size, sourcesOf));
      await run.result();
      contenders[`${size} nodes`] = async () => {
        for (let events = 0; events < EVENTS; events += size)
          equal((await runner.getRun(run.id).status()).state, "completed");
      };
    }
    const layout = { per: EVENTS / 1000, unit: "µs", targets: { [`${EVENTS} nodes`]: 2 } };
    report(`The scheduler's time per event, in ${shape}`, await takeTurns(contenders, ROUNDS), layout);
  }
  await runner.close();
}
