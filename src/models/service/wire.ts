// What the requests of all services have in common.
import { createHash } from "node:crypto";
import { invalidOption } from "../../errors/myelin-error.js";
import type { MediaPart } from "../../format/index.js";

export type Wire = Record<string, unknown>;

/** Services allow 64 letters, digits, `_` and `-`. The hash keeps apart the names that would otherwise become one. */
export function wireName(name: string): string {
  if (/^[\w-]{1,64}$/.test(name)) return name;
  return `${name.replace(/[^\w-]/g, "_").slice(0, 55)}_${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
}

export function urlOf({ type, url, data, mimeType }: MediaPart): string {
  if (url !== undefined) return url;
  if (data !== undefined && mimeType) return `data:${mimeType};base64,${data}`;
  throw invalidOption(`A message's ${type} part needs a url, or data with its mimeType.`);
}
