import { html, nothing, type TemplateResult } from "lit";
import { customElement, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { post } from "../api/http.js";
import type { ListedRun, Runnable, Schema } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { type Part, whenLoaded } from "../ui/parts.js";
import { Resource } from "../ui/resource.js";
import { goTo } from "../ui/route.js";
import "../ui/schema-form.js";

/** An agent also takes `{ messages }`, which can be given as JSON. */
const PLAIN_TEXT: Schema = { type: "string" };

@customElement("start-run")
export class StartRun extends PageElement {
  @state() private chosen: string | undefined;
  private readonly runnables = new Resource<Runnable[]>(this, () => "/runnables");

  protected override render(): TemplateResult {
    return html`<section class="card stack" aria-label="Start a run">
      <h2>Start a run</h2>${whenLoaded(this.runnables, (runnables) => this.form(runnables))}
    </section>`;
  }

  private form(runnables: Runnable[]): Part {
    const runnable = runnables.find(({ name }) => name === this.chosen) ?? runnables[0];
    if (!runnable)
      return html`<p class="muted">The service has no runnables. Give it a module: <code>myelin serve app.ts</code></p>`;
    const { name, kind, description, input } = runnable;
    const isAgent = kind === "Agent";
    const choose = ({ target }: Event): void => {
      this.chosen = (target as HTMLSelectElement).value;
    };
    const start = async (value: unknown): Promise<void> =>
      goTo("runs", (await post<ListedRun>("/runs", { runnable: name, input: value })).id);
    return html`<label class="field">
        <span class="label">Runnable</span>
        <select @change=${choose}>${runnables.map((each) => html`<option value=${each.name}>${each.name} (${each.kind.toLowerCase()})</option>`)}</select>
        ${description ? html`<span class="hint">${description}</span>` : nothing}
      </label>
      ${keyed(name, html`<schema-form label=${isAgent ? "Message" : "Input"} verb="Start" .schema=${isAgent ? PLAIN_TEXT : input} .send=${start}></schema-form>`)}`;
  }
}
