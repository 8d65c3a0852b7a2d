import { HTTPException } from "hono/http-exception";
import type { Access, Settings } from "./access.js";

const counts = new WeakMap<Settings, Map<string, number>>();

/** Takes one of the user's places for streams, and gives the function that frees it. The operator has no limit. */
export function reserveStream({ settings, caller: { user } }: Access): () => void {
  if (user === undefined) return () => {};
  const open = counts.get(settings) ?? new Map<string, number>();
  counts.set(settings, open);
  const { streams } = settings.limits;
  if ((open.get(user) ?? 0) >= streams)
    throw new HTTPException(429, { message: `You have ${streams} streams open, and may have no more.` });
  open.set(user, (open.get(user) ?? 0) + 1);
  return () => {
    const left = (open.get(user) as number) - 1;
    if (left > 0) open.set(user, left);
    else open.delete(user);
  };
}
