import { post, runPath } from "../api/http.js";
import type { ListedRun } from "../api/types.js";
import { goTo } from "../ui/route.js";

/** Starts a new run from just before a visit, or without one from where the run failed, and turns to it. */
export async function forkRun(runId: string, from: { before?: string; input?: unknown } = {}): Promise<void> {
  goTo("runs", (await post<ListedRun>(`${runPath(runId)}/fork`, from)).id);
}
