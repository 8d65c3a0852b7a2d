import { createHash, randomBytes } from "node:crypto";
import { realpathSync, statSync } from "node:fs";
import { parse } from "node:path";
import { pathToFileURL } from "node:url";
import type { HandlerOptions } from "../../server/common/options.js";
import { isMyelinError, MyelinError, messageOf, quoteAll } from "../../src/errors/myelin-error.js";
import { isPlainObject } from "../../src/json/json.js";
import { isCurrent, isRunnable } from "../../src/runnable/compiled.js";
import type { Runnable } from "../../src/runnable/runnable.js";
import { placeIn } from "./stacks.js";

export interface UserModule {
  /** As the user gave it. */
  path: string;
  /** Those that can be started. */
  runnables: Runnable[];
  /** With the retired ones, for a worker. */
  served: Runnable[];
  /** By its own name, or by the name it is exported under. */
  find(name: string): Runnable;
  /** For a one-off command, whose worker must take no other run's tasks: it would cut them off when it exits. */
  taskQueue: string;
  /** The same for this file each time, so that a later process goes on with the runs of an earlier one. */
  lastingQueue: string;
  /** What it exports for `myelin serve`. */
  guards: Partial<Pick<HandlerOptions, "authenticate" | "authorize" | "runOptions">>;
}

const invalid = (message: string): MyelinError => new MyelinError({ code: "INVALID_MODULE", message });

/** Whether a task queue is named as the `taskQueue` or the `lastingQueue` of some module. */
export const isModuleQueue = (queue: string): boolean => /^myelin-[\w-]+-[\da-f]{12}$/.test(queue);

export async function loadModule(path: string, importFile = importOnce): Promise<UserModule> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw invalid(
      `There is no module "${path}". Give the path of a TypeScript or JavaScript file that exports runnables.`,
    );
  }
  const file = realpathSync(path);
  const namespace = await importFile(file).catch((error) => {
    throw invalid(`Cannot load "${path}": ${explain(error)}`);
  });
  // A module that is loaded as CommonJS has its exports under `default`.
  const exported = [namespace, namespace.default].flatMap((exports) =>
    isPlainObject(exports) ? Object.entries(exports) : [],
  );
  const byExport = new Map(exported.filter((entry): entry is [string, Runnable] => isRunnable(entry[1])));
  const served = [...new Set(byExport.values())];
  const runnables = served.filter(isCurrent);
  if (served.length === 0)
    throw invalid(`"${path}" exports no runnable. Export an agent, a batch, or what a graph's compile() returns.`);
  const stem = `myelin-${parse(file).name.replace(/[^\w-]+/g, "-")}`;
  const { authenticate, authorize, runOptions } = Object.fromEntries(exported);
  return {
    path,
    runnables,
    served,
    taskQueue: `${stem}-${randomBytes(6).toString("hex")}`,
    lastingQueue: `${stem}-${createHash("sha256").update(file).digest("hex").slice(0, 12)}`,
    guards: typeof authenticate === "function" ? ({ authenticate, authorize, runOptions } as UserModule["guards"]) : {},
    find(name) {
      const runnable = [...runnables, ...served].find((candidate) => candidate.name === name) ?? byExport.get(name);
      if (runnable) return runnable;
      const message = `"${path}" has no runnable "${name}". Choose one of: ${quoteAll(runnables.map(({ name }) => name))}.`;
      throw new MyelinError({ code: "UNKNOWN_RUNNABLE", message });
    },
  };
}

export async function allowTypeScript(): Promise<void> {
  // Both kinds, because a .ts file is CommonJS unless its package says "type": "module".
  const [esm, commonJs] = await Promise.all([import("tsx/esm/api"), import("tsx/cjs/api")]);
  esm.register();
  commonJs.register();
}

async function importOnce(file: string): Promise<Record<string, unknown>> {
  await allowTypeScript();
  return import(pathToFileURL(file).href);
}

/** The message and the place in the user's code, without the rest of the stack. */
function explain(error: unknown): string {
  const message = messageOf(error)
    .replace(/\nRequire stack:.*/s, "")
    .replace(/\s*\n\s*/g, " ");
  if (/Cannot find (package|module) '(myelin|zod)\b/.test(message))
    return `${message}. Install it in that project with npm.`;
  const place = isMyelinError(error) ? undefined : placeIn(String((error as Error | undefined)?.stack));
  return place ? `${message} (${place})` : message;
}
