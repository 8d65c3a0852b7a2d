// What a neuron can ask of its brain while it runs: an early cast, and a wait for a value in the memory.
import { isMet } from "../engine/index.js";
import type { MemoryCondition, StoreReference, Write } from "../format/index.js";
import { assertJson, canonicalJson } from "../json/json.js";
import type { StoreView } from "../runnable/store-view.js";
import { never } from "./invocation.js";
import type { Requests } from "./requests.js";
import { whenChanged } from "./waits.js";

export class BrainRequests {
  private readonly memory: StoreView;
  /** Early casts go to the run one after another. */
  private casting: Promise<unknown> = Promise.resolve();

  constructor(private readonly requests: Requests) {
    this.memory = requests.stores.memory;
  }

  /** Without `select` it only commits. */
  async cast(select?: (memory: StoreView) => Promise<string>): Promise<void> {
    const { requests, memory } = this;
    const { invocation, journal, failures } = requests;
    const key = requests.nextWaitKey("continueCast", "");
    const number = requests.occurrences.get("continueCast") as number;
    if (!invocation.isOpen) return never();
    // Taken now: the processor need not await the cast, and what it writes meanwhile belongs to the next.
    const [seen, writes, caught] = [memory.copy(), memory.claim(), failures.caught()];
    const commit = async (): Promise<boolean> => {
      let recorded = await journal.find(key);
      if (!recorded) {
        if (requests.options.searching) return false;
        const cast = { number, writes, group: await select?.(seen) };
        if (caught.length > 0 && !(await failures.send(caught))) return false;
        failures.settle(caught);
        if (!(await journal.record([{ key, cast }]))) return false;
        recorded = await journal.findLatest(key);
      }
      // Without an entry, the cast has reached END and this neuron is cancelled.
      if (recorded) await this.advanceMemory(recorded.value as number, writes.length);
      return recorded !== undefined;
    };
    const committed = invocation.hold(() =>
      this.casting
        .then((goesOn) => goesOn !== false && commit())
        .catch((error) => {
          void invocation.fail(error);
          return false;
        }),
    );
    this.casting = committed;
    if (!(await committed)) await never();
  }

  async waitFor(condition: MemoryCondition): Promise<unknown> {
    const { requests, memory } = this;
    const { name, equals } = condition;
    const key = requests.nextWaitKey("waitForMemory", name);
    assertJson(equals, "The value to wait for");
    // The run judges the condition by what is committed, and whoever is to meet it may need these writes to do so.
    if (!isMet(condition, memory.get(name)) && memory.hasUncommitted) await this.cast();
    if (isMet(condition, memory.get(name))) return memory.get(name);

    const fingerprint = requests.invocation.host.platform.digest(canonicalJson(equals));
    const request = { type: "memory", ...condition, key, fingerprint } as const;
    const recorded = await requests.lookUp(key);
    if (!recorded) return requests.wait(request);
    const changed = whenChanged(requests, recorded, request);
    if (changed) return changed;
    await requests.invocation.hold(() => this.advanceMemory(recorded.value as number, 0));
    return memory.get(name);
  }

  private async advanceMemory(version: number, committed: number): Promise<void> {
    const given = this.requests.invocation.task.stores?.memory as StoreReference;
    const reference = version > given.length ? { id: given.id, length: version, tail: [] } : given;
    const log = await this.requests.options.readLog(reference);
    this.memory.advance(log as Write[], { length: reference.length, version }, committed);
  }
}
