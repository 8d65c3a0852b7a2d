import { html, nothing, type TemplateResult } from "lit";
import { customElement, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { live } from "lit/directives/live.js";
import { post } from "../api/http.js";
import type { ListedRun, TriableTool } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { ModuleResource } from "../ui/module-resource.js";
import type { Part } from "../ui/parts.js";
import { goTo } from "../ui/route.js";
import "../ui/schema-form.js";

export function toolForm({ runnable, path, parameters }: TriableTool, recorded?: unknown): TemplateResult {
  const send = async (value: unknown): Promise<void> =>
    goTo("runs", (await post<ListedRun>("/tools/try", { runnable, path, arguments: value })).id);
  const takesNone = Object.keys(parameters.properties ?? {}).length === 0;
  return html`<p class="hint">The tool really runs, with its middleware and any approval.</p>
    <schema-form label="Arguments" verb="Run the tool" .schema=${takesNone ? { ...parameters, default: {} } : parameters}
      .initial=${recorded} .send=${send}></schema-form>`;
}

/** A reload may put the tools in another order. */
const keyOf = ({ runnable, path }: TriableTool): string => JSON.stringify([runnable, ...path]);

@customElement("try-tool")
export class TryTool extends PageElement {
  @state() private chosen = "";
  private readonly tools = new ModuleResource<TriableTool[]>(this, () => "/tools");

  protected override render(): Part {
    const tools = this.tools.value ?? [];
    if (tools.length === 0) return nothing;
    const tool = tools.find((each) => keyOf(each) === this.chosen);
    const choose = ({ target }: Event): void => {
      this.chosen = (target as HTMLSelectElement).value;
    };
    const option = (each: TriableTool): TemplateResult =>
      html`<option value=${keyOf(each)} .selected=${live(each === tool)}>${each.path.at(-1)} (${[each.runnable, ...each.path.slice(0, -2)].join(" › ")})</option>`;
    return html`<section class="card stack" aria-label="Try a tool">
      <h2>Try a tool</h2>
      <label class="field">
        <span class="label">Tool</span>
        <select @change=${choose}><option value="">Choose…</option>${tools.map(option)}</select>
        ${tool?.description ? html`<span class="hint">${tool.description}</span>` : nothing}
      </label>
      ${tool ? keyed(JSON.stringify([this.chosen, tool.parameters]), toolForm(tool)) : nothing}
    </section>`;
  }
}
