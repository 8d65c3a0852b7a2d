// A long agent: what it stores, and whether its turns slow down. The model answers at once, so all the time is overhead.
import { equal } from "node:assert/strict";
import { median, megabytes, verdict } from "./measure.js";
import { type Peer, withPeers } from "./peers.js";
import { bytesStoredBy, onStage } from "./stage.js";
import { RESULT_BYTES, reader } from "./work.js";

const TURNS = 300;
const SAMPLE = 50;

export function benchmarkChat(): Promise<void> {
  let moments: number[] = [];
  const onTurn = (): void => void moments.push(performance.now());
  const agent = reader({ onTurn });

  /** `chat` gives the bytes that it has stored. */
  async function measure(name: string, chat: (turns: number) => Promise<number>): Promise<void> {
    await chat(SAMPLE);
    moments = [];
    const bytes = await chat(TURNS);
    const times = moments.slice(1).map((moment, turn) => moment - (moments[turn] as number));
    const [early, late] = [median(times.slice(0, SAMPLE)), median(times.slice(-SAMPLE))];
    const judge = (ratio: number, target: number): string => verdict(ratio, name === "Myelin" ? target : undefined);
    console.log(`  ${name}: ${(times.reduce((sum, time) => sum + time) / 1000).toFixed(1)} s`);
    console.log(`    ${megabytes(bytes)} stored, against its text: ${judge(bytes / (TURNS * RESULT_BYTES), 4)}`);
    console.log(
      `    a late turn ${late.toFixed(1)} ms, an early one ${early.toFixed(1)} ms: ${judge(late / early, 1.5)}`,
    );
  }

  return onStage([agent], (stage) =>
    withPeers(async ({ langGraph, dbos, databaseBytes }) => {
      const on = (peer: Peer) => async (turns: number) => {
        const before = await databaseBytes();
        equal(await peer.chat(turns, onTurn), 2 * turns + 2);
        return (await databaseBytes()) - before;
      };
      console.log(
        `\nAn agent of ${TURNS} turns with tool results of ${RESULT_BYTES} bytes: one run, medians of ${SAMPLE} turns`,
      );
      await measure("Myelin", (turns) =>
        bytesStoredBy(stage, async () => {
          const run = await stage.client.start(agent, String(turns));
          equal((await run.result()).messages.length, 2 * turns + 2);
          return run.id;
        }),
      );
      await measure("DBOS", on(dbos));
      await measure("LangGraph.js, each step", on(langGraph("sync")));
    }),
  );
}
