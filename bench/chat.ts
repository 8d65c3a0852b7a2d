// A long agent: what it stores, and whether its turns slow down. The model answers at once, so all the time is overhead.

import { equal } from "node:assert/strict";
import type { Durability } from "myelin";
import { compare, median, megabytes, report, takeTurns, verdict } from "./measure.js";
import type { Peer } from "./peers.js";
import { withRivals } from "./rivals.js";
import { bytesStoredBy } from "./stage.js";
import { RESULT_BYTES, reader } from "./work.js";

const TURNS = 300;
const SAMPLE = 50;
const FLOOR = "By hand, with heartbeats";
/** The fastest of 3, 6, 10 and 20. */
const TURNS_EACH = 6;

export function benchmarkChat(): Promise<void> {
  let moments: number[] = [];
  const onTurn = (): void => void moments.push(performance.now());
  const agent = reader({ onTurn });

  /** `chat` gives the bytes that it has stored. */
  async function measure(name: string, chat: (turns: number) => Promise<number>, mostBytes?: number): Promise<void> {
    await chat(SAMPLE);
    moments = [];
    const bytes = await chat(TURNS);
    const times = moments.slice(1).map((moment, turn) => moment - (moments[turn] as number));
    const [early, late] = [median(times.slice(0, SAMPLE)), median(times.slice(-SAMPLE))];
    const seconds = times.reduce((sum, time) => sum + time) / 1000;
    console.log(`  ${name}: ${seconds.toFixed(1)} s`);
    console.log(
      `    ${megabytes(bytes)} stored, against its text: ${verdict(bytes / (TURNS * RESULT_BYTES), mostBytes)}`,
    );
    console.log(
      `    a late turn ${late.toFixed(1)} ms, an early one ${early.toFixed(1)} ms: ${verdict(late / early, mostBytes && 1.5)}`,
    );
  }

  return withRivals([agent], async (stage, byHand, { langGraph, dbos, databaseBytes }) => {
    const on = (peer: Peer) => async (turns: number) => {
      const before = await databaseBytes();
      equal(await peer.chat(turns, onTurn), 2 * turns + 2);
      return (await databaseBytes()) - before;
    };
    const inMode = (durability: Durability) => (turns: number) =>
      bytesStoredBy(stage, async () => {
        const run = await stage.client.start(agent, String(turns), { durability });
        equal((await run.result()).messages.length, 2 * turns + 2);
        return run.id;
      });
    console.log(
      `\nAn agent of ${TURNS} turns with tool results of ${RESULT_BYTES} bytes: one run, medians of ${SAMPLE} turns`,
    );
    await measure("Myelin", inMode("activity"), 4);
    await measure('Myelin, "sync"', inMode("sync"), 3);
    await measure("DBOS", on(dbos));
    await measure("LangGraph.js, each step, with delta channels", on(langGraph("sync", { hasDeltas: true })));
    await measure("LangGraph.js, each step", on(langGraph("sync")));
    const run = (durability: Durability) => () => stage.client.invoke(agent, String(TURNS), { durability });
    const contenders = {
      DBOS: () => dbos.chat(TURNS, onTurn),
      [FLOOR]: async () => equal(await byHand("chatInActivities", TURNS, TURNS_EACH), 2 * TURNS),
      'Myelin, "sync"': run("sync"),
      'Myelin, "async"': run("async"),
      "LangGraph.js, with deltas": () => langGraph("sync", { hasDeltas: true }).chat(TURNS, onTurn),
    };
    const times = await takeTurns(contenders, 7);
    report("The same agent", times, { unit: "ms", targets: { 'Myelin, "sync"': 3.5 } });
    compare(times, [['Myelin, "sync"', FLOOR]]);
  });
}
