// An option that Myelin does not know gets a warning and no error, because a released program may pass one.
// Only public functions check: Myelin hands objects on with keys of its own. Workflow code runs this, so nothing here waits.
import { isPlainObject } from "../json/json.js";

/** A table in place of `true` holds the keys of that option's own object, or of each object in its list. */
interface KeyTable {
  readonly [key: string]: true | KeyTable;
}

type KeyOfAny<Options> = Options extends unknown ? keyof Options & string : never;

/** It does not compile unless it lists every key of `Options`. */
export type KnownKeys<Options> = Readonly<Record<KeyOfAny<NonNullable<Options>>, true | KeyTable>>;

export const SIGNAL_KEYS: KnownKeys<{ signal?: AbortSignal }> = { signal: true };

/** Keys can come from data, so past this many warnings there are no more. */
const MAX_WARNINGS = 1000;
const warned = new Set<string>();

/** `owner` is the name that the function was given, or the path of the node that called it. */
export function warnOfUnknown<Options>(
  caller: string,
  given: Options,
  known: NoInfer<KnownKeys<Options>>,
  owner?: string | readonly string[],
): void {
  if (given === undefined) return;
  try {
    for (const [key, advice] of findUnknown(given, known, "")) {
      const pair = `${caller} ${key}`;
      if (warned.has(pair) || warned.size >= MAX_WARNINGS) continue;
      warned.add(pair);
      const place = Array.isArray(owner) ? ` in "${owner.join("/")}"` : owner ? `("${owner}")` : "";
      console.warn(`Myelin: ${caller}${place} has no option ${JSON.stringify(key)}. ${advice()}`);
    }
  } catch {
    // A getter or a console that throws must not stop a program that ran without the check.
  }
}

/** For options that go on to another public function, which would warn again under its own name. */
export function onlyKnown<Options>(given: Options, known: NoInfer<KnownKeys<Options>>): Options {
  if (!isPlainObject(given)) return given;
  return Object.fromEntries(Object.entries(given).filter(([key]) => Object.hasOwn(known, key))) as Options;
}

export function withoutKeys<Table extends KeyTable, Key extends keyof Table & string>(
  table: Table,
  ...keys: Key[]
): Omit<Table, Key> {
  return Object.fromEntries(Object.entries(table).filter(([key]) => !keys.includes(key as Key))) as Omit<Table, Key>;
}

type Finding = [key: string, advice: () => string];

function findUnknown(given: unknown, known: KeyTable, prefix: string): Finding[] {
  // An instance of a class, such as a tool, has members of its own.
  if (!isPlainObject(given) || standsForSignal(given, known)) return [];
  const found: Finding[] = [];
  for (const key of Object.keys(given)) {
    const inner = Object.hasOwn(known, key) ? known[key] : undefined;
    if (inner === true || given[key] === undefined) continue;
    if (!inner) found.push([prefix + key, () => adviceFor(key, Object.keys(known), prefix)]);
    else for (const item of [given[key]].flat()) found.push(...findUnknown(item, inner, `${prefix}${key}.`));
  }
  return found;
}

/** A task's context may be passed whole where `{ signal }` is wanted, as it is when a retriever is a node. */
function standsForSignal(given: object, known: KeyTable): boolean {
  return "signal" in known && ("runId" in given || "idempotencyKey" in given);
}

function adviceFor(key: string, names: string[], prefix: string): string {
  const limit = key.length > 4 ? 2 : 1;
  const [nearest] = names
    .filter((name) => Math.abs(name.length - key.length) <= limit)
    .map((name) => ({ name, edits: editsBetween(key.toLowerCase(), name.toLowerCase()) }))
    .filter(({ edits }) => edits <= limit)
    .sort((a, b) => a.edits - b.edits);
  if (nearest) return `Did you mean "${prefix}${nearest.name}"?`;
  return `The options${prefix && ` of ${prefix.slice(0, -1)}`} are: ${names.sort().join(", ")}.`;
}

/** Two neighbours that have changed places count as one edit, since that is a common slip. */
function editsBetween(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => (i === 0 || j === 0 ? i + j : (rows[i - 1]?.[j - 1] ?? Infinity));
  for (let i = 1; i <= a.length; i++) {
    const row: number[] = [];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const replaced = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replaced, isSwap ? at(i - 2, j - 2) + 1 : Infinity));
    }
  }
  return at(a.length, b.length);
}
