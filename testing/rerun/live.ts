import { invalidOption, quoteAll } from "../../src/errors/myelin-error.js";
import type { Code } from "../../src/runnable/compiled.js";

const isAtOrBelow = (path: string, name: string): boolean => path === name || path.startsWith(`${name}/`);

/** The paths whose functions, tools and models are really called. */
export class LivePaths {
  private readonly names: readonly string[];
  private readonly unmet: Set<string>;
  /** The name of a function stands for it alone, and not for what it calls. */
  private readonly functions = new Set<string>();

  constructor(names: unknown = []) {
    if (!Array.isArray(names) || !names.every((name) => typeof name === "string" && name !== ""))
      throw invalidOption('live must be a list of paths, such as ["triage", "support/tools/refund"].');
    this.names = names;
    this.unmet = new Set(names);
  }

  /** A task has a path, and a label in which the items of a batch have no index. */
  nameFor(...paths: string[]): string | undefined {
    const fitting = this.names.filter((name) =>
      paths.some((path) => path === name || (isAtOrBelow(path, name) && !this.functions.has(name))),
    );
    for (const name of fitting) this.unmet.delete(name);
    return fitting[0];
  }

  noteFunction(...paths: string[]): void {
    for (const path of paths) if (this.names.includes(path)) this.functions.add(path);
  }

  /** A name that nothing has met is a mistake, unless the code or the recording has such a node. */
  check(code: Code, recorded: readonly string[]): void {
    const isInCode = (name: string): boolean =>
      name.split("/").reduce<Code | undefined>((within, key) => within?.children?.get(key), code) !== undefined;
    const unknown = [...this.unmet].filter(
      (name) => !isInCode(name) && !recorded.some((path) => isAtOrBelow(path, name)),
    );
    if (unknown.length === 0) return;
    const known = [...new Set(recorded)].filter(Boolean).slice(0, 20);
    throw invalidOption(`live names ${quoteAll(unknown)}, which is no node. The recording has ${quoteAll(known)}.`);
  }
}
