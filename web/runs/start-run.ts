import { html, nothing, type TemplateResult } from "lit";
import { customElement, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { live } from "lit/directives/live.js";
import { newId } from "../agents/agent-chat.js";
import type { UiMessage } from "../agents/ui-messages.js";
import { chatPath, get, post, request } from "../api/http.js";
import type { ListedRun, Runnable, Schema } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { ModuleResource } from "../ui/module-resource.js";
import { type Part, whenLoaded } from "../ui/parts.js";
import { goTo } from "../ui/route.js";
import "../ui/schema-form.js";

/** An agent also takes `{ messages }`, which can be given as JSON. */
const PLAIN_TEXT: Schema = { type: "string" };

/** A turn loop's input is only its conversation so far. A message that is to get a reply must be pushed, as in a chat. */
async function startChat(name: string, text: string): Promise<void> {
  const id = newId();
  const message = { id: newId(), role: "user", parts: [{ type: "text", text }] };
  const response = await request(chatPath(name), { method: "POST", body: { id, message } });
  await response.body?.cancel();
  const messages = await get<UiMessage[]>(chatPath(name, id, "messages"));
  const runId = messages.findLast(({ metadata }) => metadata)?.metadata?.runId;
  if (runId) goTo("runs", runId);
  else goTo("agents", name, id);
}

@customElement("start-run")
export class StartRun extends PageElement {
  @state() private chosen: string | undefined;
  private readonly runnables = new ModuleResource<Runnable[]>(this, () => "/runnables");

  protected override render(): TemplateResult {
    return html`<section class="card stack" aria-label="Start a run">
      <h2>Start a run</h2>${whenLoaded(this.runnables, (runnables) => this.form(runnables))}
    </section>`;
  }

  private form(runnables: Runnable[]): Part {
    const runnable = runnables.find(({ name }) => name === this.chosen) ?? runnables[0];
    if (!runnable)
      return html`<p class="muted">The service has no runnables. Give it a module: <code>myelin serve app.ts</code></p>`;
    const { name, kind, description, input, isTurnLoop } = runnable;
    const isAgent = kind === "Agent";
    const choose = ({ target }: Event): void => {
      this.chosen = (target as HTMLSelectElement).value;
    };
    const start = async (value: unknown): Promise<void> => {
      if (isTurnLoop && typeof value === "string") return startChat(name, value);
      goTo("runs", (await post<ListedRun>("/runs", { runnable: name, input: value })).id);
    };
    return html`<label class="field">
        <span class="label">Runnable</span>
        <select @change=${choose}>${runnables.map((each) => html`<option value=${each.name} .selected=${live(each === runnable)}>${each.name} (${each.isTurnLoop ? "turn loop" : each.kind.toLowerCase()})</option>`)}</select>
        ${description ? html`<span class="hint">${description}</span>` : nothing}
      </label>
      ${keyed(JSON.stringify([name, input]), html`<schema-form label=${isAgent ? "Message" : "Input"} verb="Start" .schema=${isAgent ? PLAIN_TEXT : input} .send=${start}></schema-form>`)}`;
  }
}
