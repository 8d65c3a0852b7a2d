import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";

/** The run's executions, oldest first. */
export async function segmentsOf(client, id) {
  const segments = [];
  for (let runId: string | undefined; segments.length === 0 || runId; ) {
    const handle = client.temporal.workflow.getHandle(id, runId);
    const [history, { historySize }] = await Promise.all([handle.fetchHistory(), handle.describe()]);
    segments.unshift({ runId, history, historySize });
    runId = history.events[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId;
  }
  return segments;
}

export function valueFiles(dataDir) {
  const root = join(dataDir, "values");
  const entries = existsSync(root) ? readdirSync(root, { recursive: true, withFileTypes: true }) : [];
  return entries
    .filter((entry) => entry.isFile() && !entry.name.endsWith(".json"))
    .map(({ parentPath, name }) => join(parentPath, name));
}

/** In history and in the folder of large values, which must hold this run's alone. */
export async function bytesStored(client, id, dataDir) {
  const sizes = [
    ...(await segmentsOf(client, id)).map(({ historySize }) => historySize),
    ...valueFiles(dataDir).map((path) => statSync(path).size),
  ];
  return sizes.reduce((sum, size) => sum + size);
}
