// The baseline: what someone would write on plain Temporal.
import { proxyActivities } from "@temporalio/workflow";

type Count = { n: number };

const { increment } = proxyActivities<{ increment(count: Count): Promise<Count> }>({ startToCloseTimeout: "1h" });

export async function countTo(steps: number): Promise<Count> {
  let count = { n: 0 };
  while (count.n < steps) count = await increment(count);
  return count;
}
