// The workflow bundle that the package ships, with the SDK's own runtime in it, entered as a worker enters it.
import { AsyncLocalStorage } from "node:async_hooks";
import { readFileSync } from "node:fs";
import { createContext, Script } from "node:vm";
import { DIST } from "../product.js";

const bundle = readFileSync(new URL("workflow-bundle.js", DIST), "utf8").split("//# sourceMappingURL=data:")[0];
const door = {};
// In this mode the sandbox's promises settle before a call into it returns.
const context = createContext(
  { AsyncLocalStorage, TextEncoder, TextDecoder, AbortController, URL, door, __webpack_module_cache__: {} },
  { microtaskMode: "afterEvaluate" },
);
// Each global of a context is looked up through a slow interceptor, unless a constant stands before it.
const BUILT_INS = "Object, Array, JSON, Promise, Map, Set, Symbol, String, Number, Math, Uint8Array, Error";
new Script(`{ const { ${BUILT_INS} } = globalThis;\n${bundle}\n__TEMPORAL__.preloadModules(); }`, {
  filename: "workflow-bundle.js",
  lineOffset: -1,
}).runInContext(context);
const { api } = context.__TEMPORAL__;
const entrance = new Script("door.work()");

function inside(work) {
  door.work = work;
  return entrance.runInContext(context);
}

export function limitStackTraces(frames) {
  Error.stackTraceLimit = frames;
  new Script(`Error.stackTraceLimit = ${frames}`).runInContext(context);
}

export class Workflow {
  constructor({ run, runId, previous, startedAt }) {
    const info = {
      workflowId: run.id,
      runId,
      workflowType: run.name,
      namespace: "default",
      taskQueue: "simulated",
      continuedFromExecutionRunId: previous?.runId,
      startTime: new Date(startedAt),
      unsafe: {},
    };
    const options = { info, now: startedAt, randomnessSeed: [1], getTimeOfDay: () => 0n };
    inside(() => api.initRuntime({ ...options, registeredActivityNames: new Set(["default"]) }));
    this.activator = context.__TEMPORAL_ACTIVATOR__;
  }

  /** Gives the commands, and what was handed to the sinks. */
  activate({ jobs, time, facts }) {
    const { activator } = this;
    context.__TEMPORAL_ACTIVATOR__ = activator;
    const isQuery = jobs[0].variant === "queryWorkflow";
    if (!isQuery) {
      activator.now = time;
      activator.checkConditions = true;
      Object.assign(activator.info, facts);
    }
    if (jobs[0].initializeWorkflow) inside(() => api.initialize(jobs[0].initializeWorkflow));
    inside(() => api.activate({ jobs: [...jobs] }));
    while (!isQuery && inside(api.tryUnblockConditions) > 0);
    return { commands: api.concludeActivation().successful.commands, sinkCalls: activator.getAndResetSinkCalls() };
  }
}
