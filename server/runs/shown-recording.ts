// A recording holds all of a run. A user gets only what its events would show them, field by field.

import type {
  ActivityResult,
  JournalEntry,
  RecordedInput,
  Recording,
  RunnablePlan,
  WaitRequest,
} from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import type { Access } from "../common/access.js";
import { Redactor } from "../common/redact.js";

function only<Source>(source: Source, ...keys: string[]): Source {
  const entries = Object.entries(isPlainObject(source) ? source : {});
  return Object.fromEntries(entries.filter(([key]) => keys.includes(key))) as Source;
}

/** The first values of a state, and the values that a workflow's code gives its nodes, are the server's. */
const shownPlan = (plan: RunnablePlan): RunnablePlan =>
  JSON.parse(
    JSON.stringify(plan, (key, part) =>
      key === "state" ? {} : key === "staticValues" ? [] : key === "taskQueue" ? undefined : part,
    ),
  );

const shownEntries = (entries: unknown): JournalEntry[] =>
  (Array.isArray(entries) ? (entries as JournalEntry[]) : []).map((entry) => ({
    ...only(entry, "key", "withdrawn", "emitted", "said"),
    ...(entry?.cast && { cast: { ...entry.cast, writes: [] } }),
  }));

function shownRequest(request: WaitRequest): WaitRequest {
  const shown = only(
    request,
    ..."type key info schema segment timeout names duration until name input isInternal refused".split(" "),
  );
  return {
    ...shown,
    fingerprint: "",
    ...(request.type === "call" && { plan: shownPlan(request.plan) }),
  } as WaitRequest;
}

function shownOutcome(outcome: ActivityResult): ActivityResult {
  if (outcome.type === "handed-back") return { ...outcome, missing: outcome.missing && "It waits for code." };
  if (outcome.type === "done") return only(outcome, "type", "output", "picks", "usage");
  return {
    ...only(outcome, "type", "usage"),
    requests: outcome.requests.map(shownRequest),
    steps: shownEntries(outcome.steps),
  };
}

const SIGNAL_KEYS =
  "answers id value by name mode timeout recursive entry links push silent supersede preempt abort stop turn overtake".split(
    " ",
  );

function shownInput(input: RecordedInput, redactor: Redactor): RecordedInput {
  if (input.type === "task-error") return { ...input, error: redactor.error(input.error) };
  if (input.type === "task-end") return { ...input, outcome: shownOutcome(input.outcome) };
  if (!("payload" in input)) return input;
  if (input.type !== "step") return { ...input, payload: only(input.payload, ...SIGNAL_KEYS) };
  const { entries, ...rest } = only(input.payload as { entries?: unknown }, "task", "entries", "writer", "usage");
  return { ...input, payload: { ...rest, entries: shownEntries(entries) } };
}

export function shownRecording(access: Access, recording: Recording): Recording {
  if (access.caller.user === undefined) return recording;
  const redactor = new Redactor(access);
  const { start, inputs } = recording;
  return redactor.value({
    ...recording,
    isPartial: true,
    start: { ...only(start, "version", "input"), runKey: "", plan: shownPlan(start.plan), options: {} },
    inputs: inputs.map((input) => shownInput(input, redactor)),
  } satisfies Recording) as Recording;
}
