import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { StorageOptions } from "../storage/data-converter.js";

/**
 * Replays a run's history against this release's workflow code, and rejects if they do not agree.
 * It takes a history as `temporal workflow show --output json` prints it, or as the SDK's `fetchHistory` gives it.
 */
export async function replay(history: object, storage?: StorageOptions): Promise<void> {
  // Loaded late, so that tests which stay in memory never load the SDK's native module.
  const [
    { installRuntime },
    { TemporalWorker, WORKFLOW_BUNDLE },
    { converterOn, STORAGE_KEYS },
    { openStores },
    { sinksFor },
  ] = await Promise.all([
    import("../worker/runtime.js"),
    import("../worker/worker.js"),
    import("../storage/data-converter.js"),
    import("../storage/stores.js"),
    import("../activities/temporal.js"),
  ]);
  warnOfUnknown("replay", storage, STORAGE_KEYS);
  installRuntime("WARN");
  await TemporalWorker.runReplayHistory(
    {
      workflowBundle: { codePath: WORKFLOW_BUNDLE },
      dataConverter: converterOn(openStores(storage ?? {}, {}), storage ?? {}),
      sinks: sinksFor(undefined),
    },
    history,
  );
}
