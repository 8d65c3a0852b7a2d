import { invalidOption } from "../errors/myelin-error.js";
import type { Durability } from "../format/index.js";

export interface DurabilityOptions {
  /**
   * How this runnable's runs record their results, unless a run chooses otherwise. It has no effect when the runnable
   * is used inside another one. Default "activity".
   */
  durability?: Durability;
}

export function checkDurability(durability: Durability | undefined): Durability | undefined {
  if ([undefined, "activity", "sync", "async"].includes(durability)) return durability;
  throw invalidOption(`durability is ${JSON.stringify(durability)}. Give "activity", "sync" or "async".`);
}
