// Graph state, brain memory and session values are logs of writes. A version of any of them is a length of its log.

import type { Write } from "../../format/index.js";
import { getOwn, isPlainObject, setOwn } from "../../json/json.js";

export function setAll(values: Readonly<Record<string, unknown>>): Write[] {
  return Object.entries(values).map(([key, value]) =>
    value === undefined ? { op: "delete", key } : { op: "set", key, value },
  );
}

/** It shares parts with the log. */
export function readKey(log: readonly Write[], key: string): unknown {
  const changes: Write[] = [];
  let value: unknown;
  for (let index = log.length - 1; index >= 0; index--) {
    const write = log[index] as Write;
    if (write.op === "snapshot") value = getOwn(write.values, key);
    if (write.op === "clear" || write.op === "snapshot") break;
    if (write.key !== key) continue;
    if (write.op === "set") value = write.value;
    if (write.op === "set" || write.op === "delete") break;
    changes.push(write);
  }
  return changes.reduceRight(change, shallowCopy(value));
}

const shallowCopy = (value: unknown): unknown =>
  Array.isArray(value) ? [...value] : isPlainObject(value) ? { ...value } : value;

/**
 * Changes `value` in place. A task checks the type that it adds to, but a parallel one may have replaced the value
 * since. Then it starts anew.
 */
function change(value: unknown, write: Write): unknown {
  if (write.op === "set") return shallowCopy(write.value);
  if (write.op === "add") return (typeof value === "number" ? value : 0) + write.value;
  if (write.op === "merge") {
    const merged = isPlainObject(value) ? value : {};
    for (const [key, field] of Object.entries(write.value)) setOwn(merged, key, field);
    return merged;
  }
  if (write.op !== "append") return undefined;
  const list = Array.isArray(value) ? value : [];
  for (const item of write.value) list.push(item);
  return list;
}

/** A store's values for one who reads and writes by turns. Each write is applied once, when its key is next read. */
export class StoreValues {
  private snapshot: Readonly<Record<string, unknown>> = {};
  private readonly keys = new Map<string, { value: unknown; writes: Write[] }>();

  take(write: Write): void {
    if (write.op !== "snapshot" && write.op !== "clear") this.at(write.key).writes.push(write);
    else {
      this.snapshot = write.op === "snapshot" ? write.values : {};
      this.keys.clear();
    }
  }

  /** It shares parts with the log, and changes with later writes. */
  read(key: string): unknown {
    const held = this.at(key);
    held.value = held.writes.splice(0).reduce(change, held.value);
    return held.value;
  }

  private at(key: string): { value: unknown; writes: Write[] } {
    const first: Write = { op: "set", key, value: getOwn(this.snapshot, key) };
    const held = this.keys.get(key) ?? { value: undefined, writes: [first] };
    this.keys.set(key, held);
    return held;
  }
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

export const deleteAll = (keys: readonly string[]): Write[] => keys.map((key) => ({ op: "delete", key }));
