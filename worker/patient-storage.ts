// A worker holds finished work, which a failed write would lose. So it waits for a store that is away, until it has to stop.

import { setTimeout as delay } from "node:timers/promises";
import { asyncLocalStorage } from "@temporalio/activity";
import type { DataConverter, StorageDriver } from "@temporalio/common";
import { messageOf } from "../src/errors/myelin-error.js";
import { converterOn, type StorageOptions } from "../storage/data-converter.js";
import { isRefusal, isRefusalToRead, storeFailure } from "../storage/storage-error.js";
import type { Stores } from "../storage/stores.js";
import { activatedWorkflow } from "../temporal/sdk-internals.js";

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
  const [driver] = stores.drivers;
  let isFailing = false;

  /** A task fails by itself. A workflow task would only be tried again. */
  async function giveUp(error: unknown, owner?: string): Promise<never> {
    // The SDK stores a local task's result once that task is over.
    const id = asyncLocalStorage.getStore() ? undefined : (activatedWorkflow.getStore() ?? owner);
    if (id !== undefined) await endRun(id, storeFailure(error).message).catch(() => {});
    throw error;
  }

  const store: StorageDriver["store"] = async (context, payloads) => {
    while (true) {
      try {
        const claims = await driver.store(context, payloads);
        isFailing = false;
        return claims;
      } catch (error) {
        if (stopping.aborted || context.abortSignal?.aborted) throw error;
        if (isRefusal(error)) return giveUp(error, context.target?.id);
        if (!isFailing) warn(`${messageOf(error)}. The worker keeps its finished work, and waits for the store.`);
        isFailing = true;
        await delay(STORE_AGAIN_MS);
      }
    }
  };

  const retrieve: StorageDriver["retrieve"] = async (context, claims) => {
    try {
      return await driver.retrieve(context, claims);
    } catch (error) {
      if (isRefusalToRead(error)) return giveUp(error);
      throw error;
    }
  };

  return converterOn(stores, options, { store, retrieve });
}
