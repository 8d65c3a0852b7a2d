// What the node panel shows of one visit. To show more, add a function to `VISIT_SECTIONS`.
import { html, nothing, type TemplateResult } from "lit";
import type { Note, TriableTool, Write } from "../api/types.js";
import { isReply, replySection } from "../model-call/message.js";
import "../model-call/model-call.js";
import { facts, valueSection } from "../ui/details.js";
import { formatDuration, formatMoment, formatSpan, formatUsage } from "../ui/format.js";
import { note, type Part, problem } from "../ui/parts.js";
import { notesOf, type Visit } from "./run-node.js";
import "./fork-form.js";
import "../ui/long-list.js";
import { toolForm } from "./try-tool.js";

export interface VisitContext {
  runId: string;
  isRunOpen: boolean;
  visit: Visit;
  canFork: boolean;
  /** The visit's tool, if the caller can try it alone. */
  tool: TriableTool | undefined;
}

/** Each is drawn anew for another visit. */
export const VISIT_SECTIONS: ((context: VisitContext) => Part)[] = [
  summary,
  failure,
  input,
  modelCall,
  output,
  attempts,
  steps,
  emits,
  writes,
  waits,
  trial,
  fork,
];

function summary({ visit }: VisitContext): Part {
  const { path, node, kind, outcome, startedAt, endedAt, usage } = visit;
  return facts({
    Path: path,
    Iteration: kind === "model" && (visit.input as { turn?: number } | undefined)?.turn?.toLocaleString(),
    Outcome: node.visits.length > 1 && outcome,
    Started: startedAt && formatMoment(startedAt),
    Took: formatSpan(startedAt, endedAt),
    Tokens: usage && formatUsage(usage),
  });
}

function failure({ visit }: VisitContext): Part {
  const { retry, error, waits: open } = visit;
  const stack = error && notesOf(visit, "attempt").at(-1)?.stack;
  const isRecorded = notesOf(visit, "attempt").some(({ attempt }) => attempt === retry?.attempt);
  return html`${notesOf(visit, "wait").map((wait) => (open.has(wait.id) ? note(describeWait(wait)) : nothing))}
    ${note(retry && !isRecorded ? `Attempt ${retry.attempt} failed: ${retry.message}` : undefined)}${problem(error)}
    ${stack ? html`<div class="stack-trace">${valueSection("Stack", stack)}</div>` : nothing}`;
}

const isModel = ({ kind, node }: Visit): boolean => kind === "model" || node.kind === "ChatModel";

/** The outline names no kind for a neuron, and the service may have no outline of what a function calls. */
const mayBeModel = ({ kind, node, usage, output: value }: Visit): boolean =>
  node.children.size === 0 &&
  (kind === "neuron" || (kind === "node" && node.kind === "" && (usage !== undefined || isReply(value))));

/** An agent's model is given only the number of its iteration, and reads the conversation. */
function input({ visit }: VisitContext): Part {
  return visit.kind === "model" ? nothing : valueSection("Input", visit.input);
}

function modelCall({ runId, isRunOpen, visit }: VisitContext): Part {
  if (!isModel(visit) && !mayBeModel(visit)) return nothing;
  const { id, outcome, retry, node } = visit;
  return html`<model-call .runId=${runId} .visitId=${id} .outcome=${outcome} .output=${visit.output} .isRunOpen=${isRunOpen}
    .progress=${outcome ?? `${retry?.attempt} ${visit.waits.size} ${node.questions.size}`} .isGuess=${!isModel(visit)}></model-call>`;
}

function output({ visit }: VisitContext): Part {
  const { output: value, outcome, text } = visit;
  if (outcome !== "done") return text ? valueSection("Output so far", text) : nothing;
  return isModel(visit) && isReply(value) ? replySection("Output", value) : valueSection("Output", value);
}

function listSection<Item>(title: string, items: readonly Item[], draw: (item: Item) => TemplateResult): Part {
  if (items.length === 0) return nothing;
  return html`<section aria-label=${title}><h3>${title}</h3><long-list .items=${items} .draw=${draw as (item: unknown) => TemplateResult}></long-list></section>`;
}

const shownValue = (value: unknown): Part =>
  value === undefined ? nothing : html`<value-view .value=${value}></value-view>`;

function attempts({ visit }: VisitContext): Part {
  const all = notesOf(visit, "attempt");
  if (all.length === 1 && all[0]?.attempt === 1) return nothing;
  const lost = (all[0]?.attempt ?? 1) - 1;
  return html`${listSection("Attempts", all, ({ attempt, error, stack }) => {
    const title = `Attempt ${attempt} ${error ? `failed: ${error.message}` : "succeeded"}`;
    return stack
      ? html`<details class="stack-trace"><summary>${title}</summary>${shownValue(stack)}</details>`
      : html`<p>${title}</p>`;
  })}
  ${lost > 0 ? html`<p class="hint">${lost === 1 ? "Attempt 1" : `Attempts 1 to ${lost}`} did not finish. History keeps only the last two.</p>` : nothing}`;
}

function steps({ visit }: VisitContext): Part {
  return listSection(
    "Steps",
    notesOf(visit, "step"),
    ({ name, value, error }) => html`<p><code>${name}</code></p>${problem(error)}${shownValue(value)}`,
  );
}

function emits({ visit }: VisitContext): Part {
  return listSection("Emits", notesOf(visit, "emit"), ({ data }) => html`<value-view .value=${data}></value-view>`);
}

const VERBS: Record<Write["op"], string> = {
  set: "Set",
  append: "Appended to",
  add: "Added to",
  merge: "Merged into",
  delete: "Deleted",
  clear: "Cleared all values",
  snapshot: "Replaced all values",
};

function writes({ visit }: VisitContext): Part {
  const draw = (write: Write): TemplateResult =>
    html`<p>${VERBS[write.op]} ${"key" in write ? html`<code>${write.key}</code>` : nothing}</p>
      ${shownValue("value" in write ? write.value : "values" in write ? write.values : undefined)}`;
  // An agent keeps the values of its middleware where a brain keeps its memory.
  const titles = {
    state: "state",
    memory: visit.kind === "neuron" ? "memory" : "the agent's values",
    session: "the session",
  };
  return html`${Object.entries(titles).map(([name, title]) =>
    listSection(
      `Writes to ${title}`,
      notesOf(visit, "write").flatMap(({ store, writes: own }) => (store === name ? own : [])),
      draw,
    ),
  )}`;
}

type Wait = Extract<Note, { kind: "wait" }>;

function subjectOf({ reason, names = [] }: Wait): string {
  const named = names.map((name) => `"${name}"`).join(" or ");
  return reason === "budget" ? "more budget" : reason === "memory" ? `${named} in the memory` : `the message ${named}`;
}

function describeWait(wait: Wait): string {
  if (wait.reason !== "sleep") return `It waits for ${subjectOf(wait)}.`;
  return wait.until
    ? `It sleeps until ${formatMoment(wait.until)}.`
    : `It sleeps for ${formatDuration(wait.duration ?? 0)}.`;
}

function waits({ visit }: VisitContext): Part {
  return listSection(
    "Waits",
    notesOf(visit, "wait").filter(({ id }) => !visit.waits.has(id)),
    (wait) =>
      html`<p>${wait.reason === "sleep" ? "Slept" : `Waited for ${subjectOf(wait)}`} <span class="muted">${formatSpan(wait.time, wait.endedAt)}</span></p>`,
  );
}

function trial({ visit, tool }: VisitContext): Part {
  if (!tool) return nothing;
  return html`<details class="fork"><summary>Try this tool alone</summary>${toolForm(tool, argumentsOf(visit))}</details>`;
}

/** A model may have sent text that is no JSON. */
function argumentsOf({ input }: Visit): unknown {
  try {
    return JSON.parse((input as { arguments: string }).arguments);
  } catch {
    return undefined;
  }
}

function fork({ runId, visit, canFork }: VisitContext): Part {
  return canFork && visit.kind !== "undo" ? html`<fork-form .runId=${runId} .visit=${visit}></fork-form>` : nothing;
}
