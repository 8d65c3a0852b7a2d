// How a model call differs from the one before it.
import { html, nothing, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import { modelCallPath } from "../api/http.js";
import type { ModelCall, ModelCallChanges } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { folded } from "../ui/folded.js";
import { formatCount } from "../ui/format.js";
import { type Part, whenLoaded } from "../ui/parts.js";
import { Resource } from "../ui/resource.js";
import { leadOf, modelOf } from "./request.js";
import { textChange } from "./text-change.js";

const LIST = new Intl.ListFormat("en");
const json = (value: unknown): string => JSON.stringify(value, null, 2);
const change = (title: string, before: string, after: string): TemplateResult =>
  html`<div role="group" aria-label=${title}><p class="hint">${title}</p>${textChange(before, after)}</div>`;

function instructionChange(before: ModelCall, call: ModelCall): TemplateResult {
  if (before.instruction !== call.instruction)
    return change("Instruction", before.instruction ?? "", call.instruction ?? "");
  // The same text is divided in another way, or carries other fields.
  const systemOf = (request: ModelCall): string => json(request.messages.slice(0, leadOf(request)));
  return change("Instruction", systemOf(before), systemOf(call));
}

function toolsChange(before: ModelCall, call: ModelCall): TemplateResult {
  const namesOf = ({ tools }: ModelCall): string => tools.map(({ name }) => name).join(", ");
  const edits = call.tools.map((tool) => {
    const old = before.tools.find(({ name }) => name === tool.name);
    return old && json(old) !== json(tool) ? change(`The tool ${tool.name}`, json(old), json(tool)) : nothing;
  });
  return html`${namesOf(before) === namesOf(call) ? nothing : change("Tools", namesOf(before), namesOf(call))}${edits}`;
}

const PARTS: Record<ModelCallChanges["parts"][number], (before: ModelCall, call: ModelCall) => TemplateResult> = {
  instruction: instructionChange,
  tools: toolsChange,
  options: (before, call) => change("Options", json(before.options), json(call.options)),
  model: (before, call) => change("Model", modelOf(before), modelOf(call)),
};

/** Fetches the call before, which is needed only if it had something that this one lacks. */
@customElement("earlier-call")
export class EarlierCall extends PageElement {
  @property({ attribute: false }) path = "";
  @property({ attribute: false }) draw!: (before: ModelCall) => Part;
  private readonly call = new Resource<ModelCall>(this, () => this.path);

  protected override render(): Part {
    return whenLoaded(this.call, this.draw);
  }
}

export function changesSection(runId: string, call: ModelCall): Part {
  if (!call.changes) return nothing;
  const { since, parts, firstNewMessage, droppedMessages } = call.changes;
  const withBefore = (draw: (before: ModelCall) => Part): TemplateResult =>
    html`<earlier-call class="stack" .path=${modelCallPath(runId, since)} .draw=${draw}></earlier-call>`;
  const dropped = (before: ModelCall): TemplateResult =>
    html`<message-list .messages=${before.messages} .lead=${leadOf(before)} .from=${before.messages.length - droppedMessages}></message-list>`;
  const added = call.messages.length - firstNewMessage;
  const isSame = parts.length === 0 && droppedMessages === 0;
  return html`<section class="changes" aria-label="Since the call before">
    <h3>Since the call before</h3>
    <p>${added > 0 ? `It has ${formatCount(added, "new message")}.` : "It has no new message."}
      ${parts.length > 0 ? `The ${LIST.format(parts)} changed.` : isSame ? "Nothing else changed." : nothing}</p>
    ${parts.length > 0 ? withBefore((before) => html`${parts.map((part) => PARTS[part](before, call))}`) : nothing}
    ${droppedMessages > 0 ? folded(`${formatCount(droppedMessages, "message")} left out, moved or rewritten`, () => withBefore(dropped)) : nothing}
  </section>`;
}
