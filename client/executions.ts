import proto from "@temporalio/proto";
import { describeWorkflow } from "./ownership.js";
import { conditionOn, pagesOf, pagesOfIndex } from "./paging.js";
import type { ServerLink } from "./server-link.js";
import type { Info } from "./summary.js";

/**
 * Every execution under this id that the server still has, the latest first: segments, what resets have replaced, and
 * earlier runs, whoever's they are. It needs no key.
 */
export async function executionsOf(link: ServerLink, workflowId: string): Promise<Info[]> {
  const { namespace, temporal } = link;
  const found = new Map<string, Info>();
  // The index lags, so the latest execution and those that it came from are found without it too.
  const wanted = new Set<string | undefined>([undefined]);
  for await (const page of pagesOfIndex(link, conditionOn("WorkflowId", workflowId)))
    for (const { execution } of page.executions)
      if (execution?.workflowId === workflowId) wanted.add(execution.runId ?? undefined);
  for (const asked of wanted) {
    if (asked && found.has(asked)) continue;
    const info = (await link.ifKnown(() => describeWorkflow(link, workflowId, asked), workflowId))
      ?.workflowExecutionInfo;
    if (!info) continue;
    found.set(info.execution?.runId ?? "", info);
    const request = { namespace, execution: info.execution, maximumPageSize: 1 };
    const page = await link.ifKnown(() => temporal.workflowService.getWorkflowExecutionHistory(request), workflowId);
    const started = page?.history?.events?.[0]?.workflowExecutionStartedEventAttributes;
    for (const earlier of [started?.continuedExecutionRunId, started?.originalExecutionRunId])
      if (earlier) wanted.add(earlier);
  }
  return [...found.values()];
}

/** Their pages as raw text, in which the references to large values can be found without a key. */
export async function* historyTextsOf(link: ServerLink, executions: readonly Info[]): AsyncGenerator<string> {
  const { namespace, temporal } = link;
  const { History } = proto.temporal.api.history.v1;
  for (const { execution } of executions) {
    const read = (nextPageToken?: Uint8Array) =>
      temporal.workflowService.getWorkflowExecutionHistory({ namespace, execution, nextPageToken });
    for await (const { history } of pagesOf(link, read, execution?.workflowId ?? ""))
      yield Buffer.from(History.encode(history ?? {}).finish()).toString("latin1");
  }
}
