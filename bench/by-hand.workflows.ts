// The baseline: what someone would write on plain Temporal.
import { proxyActivities, proxyLocalActivities } from "@temporalio/workflow";

type Count = { n: number };
type Activities = {
  increment(count: Count): Promise<Count>;
  countWithHeartbeats(steps: number): Promise<Count>;
  chatWithHeartbeats(turns: number): Promise<unknown[]>;
};

const remote = proxyActivities<Activities>({ startToCloseTimeout: "1h" });
const local = proxyLocalActivities<Activities>({ startToCloseTimeout: "1h" });

export async function countTo(steps: number, isLocal = false): Promise<Count> {
  let count = { n: 0 };
  while (count.n < steps) count = await (isLocal ? local : remote).increment(count);
  return count;
}

/** With `asMyelin`, a dead worker is noticed within seconds and the Web UI tells the items apart. */
export function fanOut(items: Count[], asMyelin = false): Promise<Count[]> {
  const options = (index: number) => ({ heartbeatTimeout: 10_000, summary: `item ${index}` });
  return Promise.all(
    items.map((item, index) =>
      asMyelin ? remote.increment.executeWithOptions(options(index), [item]) : remote.increment(item),
    ),
  );
}

/** The least that "sync" can cost: one activity, with an acknowledged heartbeat between its steps and no scheduler. */
export function countInOneActivity(steps: number): Promise<Count> {
  return remote.countWithHeartbeats(steps);
}

/** The same for an agent. Each heartbeat repeats the results so far, so one activity takes only a few turns. */
export async function chatInActivities(turns: number, turnsEach: number): Promise<number> {
  const messages: unknown[] = [];
  for (let left = turns; left > 0; left -= turnsEach)
    messages.push(...(await remote.chatWithHeartbeats(Math.min(left, turnsEach))));
  return messages.length;
}

/** The least that any run can cost. */
export async function doNothing(): Promise<void> {}
