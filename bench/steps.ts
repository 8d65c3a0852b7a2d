// Myelin against a hand-written Temporal workflow and its peers: in one process, taking turns.
import { equal } from "node:assert/strict";
import { brainprint, chain, type Durability, mapFields, workflow } from "myelin";
import { type Contender, compare, report, takeTurns } from "./measure.js";
import type { Peer, Peers } from "./peers.js";
import { withRivals } from "./rivals.js";
import { type ByHand, withByHand } from "./stage.js";
import { type Count, counts, fanOut, increment, loop } from "./work.js";

const STEPS = 100;
const BY_HAND = "Temporal by hand";
const HEARTBEATS = "… with a heartbeat a step";
const ONE_ACTIVITY = "… with one activity in all";
const [EACH_STEP, BACKGROUND] = ["LangGraph.js, each step", "LangGraph.js, background"];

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

function peersAt({ langGraph, dbos }: Peers, work: (peer: Peer) => Contender): Record<string, Contender> {
  return {
    [EACH_STEP]: work(langGraph("sync")),
    [BACKGROUND]: work(langGraph("async")),
    "LangGraph.js, at the end": work(langGraph("exit")),
    DBOS: work(dbos),
  };
}

const reaching = (n: number, run: () => Promise<unknown>) => async () => equal(((await run()) as Count).n, n);

const [SYNC, ASYNC] = ['Myelin, "sync"', 'Myelin, "async"'];

/** Each mode but the default. */
function modesAt(work: (durability: Durability) => Contender): Record<string, Contender> {
  return { [SYNC]: work("sync"), [ASYNC]: work("async") };
}

export function benchmarkSteps(): Promise<void> {
  const runnables = [loop("graph", false), line.compile(), flow.compile(), print.compile()];
  return withRivals(runnables, async ({ client }, byHand, peers) => {
    const counting = (name: string, durability?: Durability) =>
      reaching(STEPS, () => client.invoke(name, { n: 0, until: STEPS }, { durability }));
    const own = runnables.map(({ name }) => [name, counting(name)] as const);
    const contenders = {
      [BY_HAND]: reaching(STEPS, () => byHand("countTo", STEPS)),
      [HEARTBEATS]: reaching(STEPS, () => byHand("countInOneActivity", STEPS)),
      [ONE_ACTIVITY]: reaching(1, () => byHand("countInOneActivity", 1)),
      ...Object.fromEntries(own),
      ...modesAt((durability) => counting("graph", durability)),
      ...peersAt(peers, (peer) => reaching(STEPS, () => peer.countTo(STEPS))),
    };
    const targets = Object.fromEntries(own.map(([name]) => [name, 1.1]));
    const times = await takeTurns(contenders, 20);
    report(`A step, in runs of ${STEPS}`, times, { per: STEPS, unit: "ms", targets });
    compare(times, [
      [SYNC, "DBOS", 1.2],
      [SYNC, EACH_STEP, 1],
      [ASYNC, BACKGROUND, 0.35],
      [HEARTBEATS, "DBOS"],
      [HEARTBEATS, EACH_STEP],
      [ONE_ACTIVITY, BACKGROUND],
    ]);
  });
}

/** What starting and ending a run costs. */
export function benchmarkShortRun(): Promise<void> {
  const steps = 3;
  return withRivals([loop("graph", false)], async ({ client }, byHand, peers) => {
    const counting = (durability?: Durability) =>
      reaching(steps, () => client.invoke("graph", { n: 0, until: steps }, { durability }));
    const contenders = {
      [BY_HAND]: reaching(steps, () => byHand("countTo", steps)),
      "… that does nothing": () => byHand("doNothing"),
      [ONE_ACTIVITY]: reaching(1, () => byHand("countInOneActivity", 1)),
      Myelin: counting(),
      ...modesAt(counting),
      ...peersAt(peers, (peer) => reaching(steps, () => peer.countTo(steps))),
    };
    report(`A run of ${steps} steps`, await takeTurns(contenders, 100), { unit: "ms", targets: {} });
  });
}

export function benchmarkConcurrency(): Promise<void> {
  const [runs, steps] = [50, 20];
  return withRivals([loop("graph", false)], async ({ client }, byHand, peers) => {
    const together = (run: () => Promise<unknown>) => () => Promise.all(counts(runs).map(reaching(steps, run)));
    const counting = (durability?: Durability) =>
      together(() => client.invoke("graph", { n: 0, until: steps }, { durability }));
    const contenders = {
      [BY_HAND]: together(() => byHand("countTo", steps)),
      [HEARTBEATS]: together(() => byHand("countInOneActivity", steps)),
      Myelin: counting(),
      ...modesAt(counting),
      ...peersAt(peers, (peer) => together(() => peer.countTo(steps))),
    };
    const times = await takeTurns(contenders, 7);
    report(`${runs} runs of ${steps} steps at once`, times, { unit: "ms", targets: { Myelin: 1.1, [SYNC]: 0.4 } });
    compare(times, [
      [SYNC, EACH_STEP, 1.3],
      [HEARTBEATS, EACH_STEP],
    ]);
  });
}

export function benchmarkFanOut(): Promise<void> {
  const items = counts(200);
  const whole = (run: () => Promise<Count[]>) => async () => equal((await run()).length, items.length);
  return withRivals([fanOut], (stage, byHand, peers) => {
    const measure = async (equipped: ByHand): Promise<void> => {
      const contenders = {
        [BY_HAND]: whole(() => byHand("fanOut", items)),
        "… with Myelin's settings": whole(() => equipped("fanOut", items, true)),
        Myelin: whole(() => stage.client.invoke(fanOut, items)),
        ...modesAt((durability) => whole(() => stage.client.invoke(fanOut, items, { durability }))),
        ...peersAt(peers, (peer) => whole(() => peer.fanOut(items))),
      };
      const times = await takeTurns(contenders, 15);
      report(`A fan-out of ${items.length}`, times, { unit: "ms", targets: { Myelin: 1.1 } });
      compare(times, [
        [SYNC, "DBOS", 1],
        [SYNC, EACH_STEP, 1],
      ]);
    };
    return withByHand(stage, measure, { hasStorage: true });
  });
}

export function benchmarkLocal(): Promise<void> {
  const steps = 1000;
  return withRivals([loop("local", true)], async ({ client }, byHand, { langGraph, dbos }) => {
    const atTheEnd = "LangGraph.js, at the end";
    const own = reaching(steps, () => client.invoke("local", { n: 0, until: steps }));
    // V8 needs a few runs to optimize local steps. The others warm up in one, which takes them seconds.
    const [cold = []] = (await takeTurns({ own }, 9)).values();
    const contenders = {
      [BY_HAND]: reaching(steps, () => byHand("countTo", steps, true)),
      Myelin: own,
      [atTheEnd]: reaching(steps, () => langGraph("exit").countTo(steps)),
      DBOS: reaching(steps, () => dbos.countTo(steps)),
    };
    const times = await takeTurns(contenders, 15);
    report(`A loop of ${steps} local steps`, times, { unit: "ms", targets: { Myelin: 0.05 } });
    compare(times, [["Myelin", atTheEnd, 1]]);
    console.log(`  Myelin's second to tenth run in the process: ${cold.map(Math.round).join(", ")} ms`);
  });
}
