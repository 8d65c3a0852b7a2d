// How Myelin's own middleware reaches files, stores and servers, so that a rerun can stay away from them.

import { currentScope } from "../callbacks/registry.js";
import type { Store } from "./context.js";

/**
 * Sets one of an agent's values to what `find` gives. A rerun takes it from the recording, if `fits` accepts what that
 * has.
 */
export async function lookUp(
  values: Store,
  key: string,
  find: () => Promise<unknown>,
  fits = (recorded: unknown): boolean => recorded !== undefined,
): Promise<void> {
  const { outside } = currentScope();
  const { value } = (await outside?.recall?.(key, fits)) ?? { value: await find() };
  if (value === undefined) return;
  values.set(key, value);
  outside?.found?.(key, value);
}

/** `save` writes a file at `usual`, or at `other` if that is taken, and gives the path. A rerun writes no file. */
export async function saveFile(usual: string, other: string, save: () => Promise<string>): Promise<string> {
  return currentScope().outside?.savedAt?.(usual, other) ?? save();
}
