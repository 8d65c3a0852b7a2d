// Graph state and brain memory are logs of writes. A version of either is a length of its log.
import { isPlainObject } from "../json.js";

export type StoreName = "state" | "memory";

export type Write =
  | { op: "set"; key: string; value: unknown }
  | { op: "append"; key: string; value: unknown[] }
  | { op: "add"; key: string; value: number }
  | { op: "merge"; key: string; value: Record<string, unknown> }
  | { op: "delete"; key: string }
  | { op: "clear" };

export type Writes = Partial<Record<StoreName, Write[]>>;

export function setAll(values: Readonly<Record<string, unknown>>): Write[] {
  return Object.entries(values).map(([key, value]) =>
    value === undefined ? { op: "delete", key } : { op: "set", key, value },
  );
}

/** The value after the first `version` writes of the log, and then the `own` ones. It shares parts with the log. */
export function readKey(log: readonly Write[], key: string, version = log.length, own: readonly Write[] = []): unknown {
  const changes: Write[] = [];
  let value: unknown;
  for (let index = version + own.length - 1; index >= 0; index--) {
    const write = (index < version ? log[index] : own[index - version]) as Write;
    if (write.op === "clear") break;
    if (write.key !== key) continue;
    if (write.op === "set") value = Array.isArray(write.value) ? [...write.value] : write.value;
    if (write.op === "set" || write.op === "delete") break;
    changes.push(write);
  }
  return changes.reduceRight(change, value);
}

/** A task checks the type that it adds to, but a parallel one may have replaced the value since. Then it starts anew. */
function change(value: unknown, write: Write): unknown {
  if (write.op === "add") return (typeof value === "number" ? value : 0) + write.value;
  if (write.op === "merge") return { ...(isPlainObject(value) && value), ...write.value };
  const list = Array.isArray(value) ? value : [];
  if (write.op === "append") for (const item of write.value) list.push(item);
  return list;
}

export function readAll(
  log: readonly Write[],
  version = log.length,
  own: readonly Write[] = [],
): Record<string, unknown> {
  const byKey = new Map<string, Write[]>();
  for (const write of [...log.slice(0, version), ...own]) {
    if (write.op === "clear") byKey.clear();
    else if (write.op === "delete") byKey.delete(write.key);
    else if (!byKey.get(write.key)?.push(write)) byKey.set(write.key, [write]);
  }
  return Object.fromEntries([...byKey].map(([key, writes]) => [key, readKey(writes, key)]));
}
