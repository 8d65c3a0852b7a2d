// Graph state, brain memory and session values are logs of writes. A version of any of them is a length of its log.

import type { Write } from "../../format/index.js";
import { getOwn, isPlainObject } from "../../json/json.js";

export function setAll(values: Readonly<Record<string, unknown>>): Write[] {
  return Object.entries(values).map(([key, value]) =>
    value === undefined ? { op: "delete", key } : { op: "set", key, value },
  );
}

/** The value after the writes of the log, and then the `own` ones. It shares parts with the log. */
export function readKey(log: readonly Write[], key: string, own: readonly Write[] = []): unknown {
  const changes: Write[] = [];
  let value: unknown;
  for (let index = log.length + own.length - 1; index >= 0; index--) {
    const write = (index < log.length ? log[index] : own[index - log.length]) as Write;
    if (write.op === "snapshot") value = getOwn(write.values, key);
    if (write.op === "clear" || write.op === "snapshot") break;
    if (write.key !== key) continue;
    if (write.op === "set") value = write.value;
    if (write.op === "set" || write.op === "delete") break;
    changes.push(write);
  }
  return changes.reduceRight(change, Array.isArray(value) ? [...value] : value);
}

/** A task checks the type that it adds to, but a parallel one may have replaced the value since. Then it starts anew. */
function change(value: unknown, write: Write): unknown {
  if (write.op === "add") return (typeof value === "number" ? value : 0) + write.value;
  if (write.op === "merge") return { ...(isPlainObject(value) && value), ...write.value };
  const list = Array.isArray(value) ? value : [];
  if (write.op === "append") for (const item of write.value) list.push(item);
  return list;
}

export function readAll(log: readonly Write[], own: readonly Write[] = []): Record<string, unknown> {
  const byKey = new Map<string, Write[]>();
  for (const write of [...log, ...own]) {
    if (write.op === "snapshot") for (const key of Object.keys(write.values)) byKey.set(key, [write]);
    else if (write.op === "clear") byKey.clear();
    else if (write.op === "delete") byKey.delete(write.key);
    else if (!byKey.get(write.key)?.push(write)) byKey.set(write.key, [write]);
  }
  return Object.fromEntries([...byKey].map(([key, writes]) => [key, readKey(writes, key)]));
}

/** The same log, with a snapshot in place of its first `count` writes. */
export function fold(log: readonly Write[], count: number): Write[] {
  return [{ op: "snapshot", values: readAll(log.slice(0, count)) }, ...log.slice(count)];
}
