import { readAll, StoreValues, setAll } from "../engine/index.js";
import { MyelinError } from "../errors/myelin-error.js";
import type { StoreName, Write } from "../format/index.js";
import { assertJson, copyJson, describeType, isPlainObject } from "../json/json.js";
import type { Store } from "./context.js";

/** One invocation's view of a store: a version of its log, with the invocation's own writes on top. */
export class StoreView implements Store {
  private log: readonly Write[] = [];
  private version = 0;
  private own: Write[] = [];
  /** How many of the own writes are on their way to the run. */
  private claimed = 0;
  /** Made at the first read of a key. */
  private values: StoreValues | undefined;
  /** The keys that have been read, or true once all have. */
  private read: Set<string> | true | undefined;

  constructor(
    private readonly name: StoreName,
    /** Told of each write, and tells whether it counts. */
    private readonly accepts: (write: Write) => boolean,
  ) {}

  get(key: string): unknown {
    if (this.read !== true) this.read = (this.read ?? new Set<string>()).add(key);
    return copyJson(this.peek(key));
  }

  has(key: string): boolean {
    return this.peek(key) !== undefined;
  }

  all(): Record<string, unknown> {
    this.read = true;
    return copyJson(readAll(this.log, this.own));
  }

  /** The values that this view has been asked for. */
  valuesRead(): unknown {
    return this.read === true ? readAll(this.log, this.own) : [...(this.read ?? [])].map((key) => this.peek(key));
  }

  set(key: string, value: unknown): void {
    this.setMany({ [key]: value });
  }

  setMany(values: Readonly<Record<string, unknown>>): void {
    if (!isPlainObject(values)) throw this.misuse(`set ${describeType(values)}; give an object of keys and values`);
    this.write(...setAll(values));
  }

  append(key: string, ...items: unknown[]): void {
    this.require(key, "append to", Array.isArray);
    this.write({ op: "append", key, value: items });
  }

  add(key: string, amount: number): void {
    if (typeof amount !== "number") throw this.misuse(`add ${describeType(amount)} to "${key}"`);
    this.require(key, "add to", (value) => typeof value === "number");
    this.write({ op: "add", key, value: amount });
  }

  merge(key: string, fields: object): void {
    if (!isPlainObject(fields)) throw this.misuse(`merge ${describeType(fields)} into "${key}"`);
    this.require(key, "merge into", isPlainObject);
    this.write({ op: "merge", key, value: fields });
  }

  delete(key: string): void {
    this.write({ op: "delete", key });
  }

  clear(): void {
    this.write({ op: "clear" });
  }

  get hasUncommitted(): boolean {
    return this.own.length > 0;
  }

  get uncommitted(): readonly Write[] {
    return this.own;
  }

  /** For a write that a recorded step made. */
  apply(write: Write): void {
    this.own.push(write);
    this.values?.take(write);
  }

  /** For a rerun that knows only what a whole task wrote. */
  discardUncommitted(): void {
    this.own.length = this.claimed;
    this.values = undefined;
  }

  /** The own writes that no one has taken yet. They stay visible until `advance` brings them back in the log. */
  claim(): Write[] {
    const writes = this.own.slice(this.claimed);
    this.claimed = this.own.length;
    return writes;
  }

  /** Moves on to a later version, which holds the first `committed` own writes. `log` reaches to `length`. */
  advance(log: readonly Write[], { length, version }: { length: number; version: number }, committed = 0): void {
    if (version >= this.version) Object.assign(this, { log: log.slice(0, log.length - length + version), version });
    this.own = this.own.slice(committed);
    this.claimed -= committed;
    this.values = undefined;
  }

  copy(): StoreView {
    return Object.assign(new StoreView(this.name, () => true), {
      log: this.log,
      version: this.version,
      own: [...this.own],
    });
  }

  private peek(key: string): unknown {
    if (!this.values) {
      this.values = new StoreValues();
      for (const write of [...this.log, ...this.own]) this.values.take(write);
    }
    return this.values.read(key);
  }

  private write(...writes: Write[]): void {
    for (const write of writes)
      if ("value" in write) assertJson(write.value, `The value for "${write.key}" in the ${this.name}`);
    for (const write of copyJson(writes)) if (this.accepts(write)) this.apply(write);
  }

  private require(key: string, verb: string, fits: (value: unknown) => boolean): void {
    const value = this.peek(key);
    if (value !== undefined && !fits(value)) throw this.misuse(`${verb} "${key}", which holds ${describeType(value)}`);
  }

  private misuse(what: string): MyelinError {
    return new MyelinError({ code: "INVALID_WRITE", message: `The ${this.name} cannot ${what}.` });
  }
}
