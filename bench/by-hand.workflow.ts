// The baseline: what someone would write on plain Temporal.
import { proxyActivities } from "@temporalio/workflow";

const { increment } = proxyActivities<{ increment(n: number): Promise<number> }>({ startToCloseTimeout: "1h" });

export async function countTo(steps: number): Promise<number> {
  let n = 0;
  while (n < steps) n = await increment(n);
  return n;
}
