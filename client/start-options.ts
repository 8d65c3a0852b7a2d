import type { CallbackHandler } from "../src/callbacks/handler.js";
import type { Aim, Message, RunOptions } from "../src/format/index.js";
import { type KnownKeys, withoutKeys } from "../src/options/unknown-options.js";
import { BUDGET_KEYS } from "../src/runnable/budget.js";
import { CALL_OPTION_KEYS } from "../src/runnable/prepare-run.js";
import type { Placement } from "./follow/backend.js";
import { checkLabels } from "./marks/labels.js";
import { checkPriority, PRIORITY_KEYS } from "./marks/priority.js";
import { pairsOf } from "./marks/search-attributes.js";

type Handler = CallbackHandler | string;

/** The options of one run, for `client.start`, `client.invoke` and `client.stream`. */
export interface StartOptions
  extends Placement,
    Omit<RunOptions, "longLived" | "asLoop" | "onlyTools" | "callbacks" | "isWatched" | "isSealed" | "origin"> {
  /** Callback handlers for this run, or their names. Add `path` or `agents` to limit a handler to some calls. */
  callbacks?: readonly (Handler | (Aim & { handler: Handler }))[];
}

export const START_KEYS: KnownKeys<StartOptions> = {
  id: true,
  ifExists: true,
  taskQueue: true,
  labels: true,
  priority: PRIORITY_KEYS,
  searchAttributes: true,
  durability: true,
  maxSteps: true,
  callOptions: CALL_OPTION_KEYS,
  session: true,
  enableStreaming: true,
  callbacks: true,
  segmentEvents: true,
  maxValueBytes: true,
  maxDepth: true,
  deadline: true,
  budget: BUDGET_KEYS,
  uniqueInterruptIds: true,
};

/** The options of `client.brain`. */
export interface BrainOptions extends Omit<StartOptions, "ifExists" | "maxSteps"> {}

export const BRAIN_KEYS: KnownKeys<BrainOptions> = withoutKeys(START_KEYS, "ifExists", "maxSteps");

/** The options of `client.turnLoop`. Here `ifExists` is "attach" by default. */
export interface TurnLoopOptions extends Omit<StartOptions, "maxSteps"> {
  /** The conversation that the loop starts with. */
  messages?: readonly Message[];
  /** @internal For a session. */
  createdAt?: string;
}

export const TURN_LOOP_KEYS: KnownKeys<TurnLoopOptions> = {
  ...withoutKeys(START_KEYS, "maxSteps"),
  messages: true,
  createdAt: true,
};

export function checkMarks({
  labels,
  priority,
  searchAttributes,
}: Placement): Pick<Placement, "labels" | "priority" | "searchAttributes"> {
  return {
    labels: checkLabels(labels),
    priority: checkPriority(priority),
    searchAttributes: pairsOf(searchAttributes),
  };
}
