// One request to a model, as it left the last middleware.
import { html, nothing, type TemplateResult } from "lit";
import type { ModelRequestRecord } from "../api/types.js";
import { facts, valueSection } from "../ui/details.js";
import { folded } from "../ui/folded.js";
import "../ui/long-list.js";
import "./message-list.js";

type Tool = ModelRequestRecord["tools"][number];

export const modelOf = ({ provider, model }: ModelRequestRecord): string =>
  [...new Set([provider, model])].filter(Boolean).join(" · ") || "no name";

/** How many system messages it begins with. They are its instruction. */
export function leadOf({ messages }: ModelRequestRecord): number {
  const lead = messages.findIndex(({ role }) => role !== "system");
  return lead < 0 ? messages.length : lead;
}

const toolView = ({ name, description, parameters }: Tool): TemplateResult =>
  folded(
    html`<code>${name}</code>`,
    () => html`<value-view .value=${description}></value-view><value-view .value=${parameters}></value-view>`,
  );

export function requestView(request: ModelRequestRecord, firstNew?: number): TemplateResult {
  const { provider, model, instruction, messages, tools, options } = request;
  const lead = leadOf(request);
  const hasOptions = Object.keys(options).length > 0;
  return html`${facts({
    Model: modelOf(request),
    Options: !hasOptions && "none",
    Tools: tools.length === 0 && "none",
    Instruction: instruction === undefined && "none",
  })}
    ${instruction === undefined ? nothing : valueSection("Instruction", instruction)}
    <section aria-label="Messages">
      <h3>Messages <span class="muted">${(messages.length - lead).toLocaleString()}</span></h3>
      <message-list .messages=${messages} .lead=${lead} .from=${lead} .firstNew=${firstNew}></message-list>
    </section>
    ${tools.length > 0 ? html`<section aria-label="Tools"><h3>Tools</h3><long-list .items=${tools} .draw=${toolView as (item: unknown) => TemplateResult}></long-list></section>` : nothing}
    ${hasOptions ? valueSection("Options", options) : nothing}
    ${folded("The request as JSON", () => html`<value-view .value=${{ provider, model, options, tools, messages }}></value-view>`)}`;
}
