// Myelin against a hand-written Temporal workflow and its peers: in one process, taking turns.
import { equal } from "node:assert/strict";
import { brainprint, chain, mapFields, type Runnable, workflow } from "myelin";
import { type Contender, report, takeTurns } from "./measure.js";
import { type Peer, type Peers, withPeers } from "./peers.js";
import { type ByHand, onStage, type Stage, withByHand } from "./stage.js";
import { type Count, counts, fanOut, increment, loop } from "./work.js";

const STEPS = 100;
const BY_HAND = "Temporal by hand";

const line = chain<Count>("chain");
const flow = workflow<Count, Count>("workflow");
let last = flow.start();
for (let step = 0; step < STEPS; step++) {
  line.append(increment);
  last = flow.addNode(`step-${step}`, increment).addInput(last, mapFields("n", "n"));
}
flow.end().addInput(last);

const print = brainprint<Count>("brain");
print.addNeuron("increment", (brain) => brain.setMemory({ n: brain.getMemory("n") + 1 }));
print.addEntryLink("increment");
print.addLinkToCastGroup("increment", "again", [print.addLink("increment", "increment")]);
print.bindCastGroupSelect("increment", (brain) => (brain.getMemory("n") < STEPS ? "again" : "stop"));

function withRivals(
  runnables: readonly Runnable[],
  use: (stage: Stage, byHand: ByHand, peers: Peers) => Promise<void>,
): Promise<void> {
  return onStage(runnables, (stage) => withByHand(stage, (byHand) => withPeers((peers) => use(stage, byHand, peers))));
}

function peersAt({ langGraph, dbos }: Peers, work: (peer: Peer) => Contender): Record<string, Contender> {
  return {
    "LangGraph.js, each step": work(langGraph("sync")),
    "LangGraph.js, background": work(langGraph("async")),
    "LangGraph.js, at the end": work(langGraph("exit")),
    DBOS: work(dbos),
  };
}

const reaching = (n: number, run: () => Promise<unknown>) => async () => equal(((await run()) as Count).n, n);

export function benchmarkSteps(): Promise<void> {
  const runnables = [loop("graph", false), line.compile(), flow.compile(), print.compile()];
  return withRivals(runnables, async ({ client }, byHand, peers) => {
    const own = runnables.map(
      ({ name }) => [name, reaching(STEPS, () => client.invoke(name, { n: 0, until: STEPS }))] as const,
    );
    const contenders = {
      [BY_HAND]: reaching(STEPS, () => byHand("countTo", STEPS)),
      ...Object.fromEntries(own),
      ...peersAt(peers, (peer) => reaching(STEPS, () => peer.countTo(STEPS))),
    };
    const targets = Object.fromEntries(own.map(([name]) => [name, 1.1]));
    report(`A step, in runs of ${STEPS}`, await takeTurns(contenders, 20), { per: STEPS, unit: "ms", targets });
  });
}

export function benchmarkConcurrency(): Promise<void> {
  const [runs, steps] = [50, 20];
  return withRivals([loop("graph", false)], async ({ client }, byHand, peers) => {
    const together = (run: () => Promise<unknown>) => () => Promise.all(counts(runs).map(reaching(steps, run)));
    const contenders = {
      [BY_HAND]: together(() => byHand("countTo", steps)),
      Myelin: together(() => client.invoke("graph", { n: 0, until: steps })),
      ...peersAt(peers, (peer) => together(() => peer.countTo(steps))),
    };
    report(`${runs} runs of ${steps} steps at once`, await takeTurns(contenders, 7), {
      unit: "ms",
      targets: { Myelin: 1.1 },
    });
  });
}

export function benchmarkFanOut(): Promise<void> {
  const items = counts(200);
  const whole = (run: () => Promise<Count[]>) => async () => equal((await run()).length, items.length);
  return withRivals([fanOut], (stage, byHand, peers) => {
    const compare = async (equipped: ByHand): Promise<void> => {
      const contenders = {
        [BY_HAND]: whole(() => byHand("fanOut", items)),
        "… with Myelin's settings": whole(() => equipped("fanOut", items, true)),
        Myelin: whole(() => stage.client.invoke(fanOut, items)),
        ...peersAt(peers, (peer) => whole(() => peer.fanOut(items))),
      };
      report(`A fan-out of ${items.length}`, await takeTurns(contenders, 15), { unit: "ms", targets: { Myelin: 1.1 } });
    };
    return withByHand(stage, compare, { hasStorage: true });
  });
}

export function benchmarkLocal(): Promise<void> {
  const steps = 1000;
  return withRivals([loop("local", true)], async ({ client }, byHand, { langGraph, dbos }) => {
    const atTheEnd = "LangGraph.js, at the end";
    const times = await takeTurns(
      {
        [BY_HAND]: reaching(steps, () => byHand("countTo", steps, true)),
        Myelin: reaching(steps, () => client.invoke("local", { n: 0, until: steps })),
        [atTheEnd]: reaching(steps, () => langGraph("exit").countTo(steps)),
        DBOS: reaching(steps, () => dbos.countTo(steps)),
      },
      // A worker's first few thousand local steps are up to three times slower, until V8 has optimized them.
      15,
    );
    report(`A loop of ${steps} local steps`, times, { unit: "ms", targets: { Myelin: 0.05 } });
    const pair = new Map([atTheEnd, "Myelin"].map((name) => [name, times.get(name) ?? []]));
    report("The same, against LangGraph.js", pair, { unit: "ms", targets: { Myelin: 1 } });
  });
}
