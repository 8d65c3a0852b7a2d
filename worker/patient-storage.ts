// A worker holds finished work, which a failed write would lose. So it waits for a store that is away, until it has to stop.
import { setTimeout as delay } from "node:timers/promises";
import { asyncLocalStorage } from "@temporalio/activity";
import type { DataConverter } from "@temporalio/common";
import { messageOf } from "../src/errors/myelin-error.js";
import { converterOn, type StorageOptions } from "../storage/data-converter.js";
import { isRefusal, storeFailure } from "../storage/storage-error.js";
import type { Stores } from "../storage/stores.js";

const STORE_AGAIN_MS = 1000;

interface Surroundings {
  stopping: AbortSignal;
  warn(message: string): void;
  /** Ends a run that cannot go on, as its workflow has a value that the store refuses. */
  endRun(id: string, reason: string): Promise<unknown>;
}

export function patientConverter(
  stores: Stores,
  options: StorageOptions,
  { stopping, warn, endRun }: Surroundings,
): DataConverter {
  let isFailing = false;
  return converterOn(stores, options, async (context, payloads) => {
    while (true) {
      try {
        const claims = await stores.drivers[0].store(context, payloads);
        isFailing = false;
        return claims;
      } catch (error) {
        if (stopping.aborted || context.abortSignal?.aborted) throw error;
        if (isRefusal(error)) {
          const { id } = context.target ?? {};
          // A task fails by itself. A workflow task would only be tried again.
          if (id && !asyncLocalStorage.getStore()) await endRun(id, storeFailure(error).message).catch(() => {});
          throw error;
        }
        if (!isFailing) warn(`${messageOf(error)}. The worker keeps its finished work, and waits for the store.`);
        isFailing = true;
        await delay(STORE_AGAIN_MS);
      }
    }
  });
}
