import { html, type PropertyValues, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import type { ListedRun, Runnable } from "../api/types.js";
import { PageElement, submitted } from "../ui/element.js";
import { ModuleResource } from "../ui/module-resource.js";

const STATES: ListedRun["state"][] = ["running", "waiting", "completed", "failed", "cancelled"];
const TYPING_PAUSE_MS = 300;
/** A comma that is not before another `key=` belongs to a value. */
const BETWEEN_LABELS = /\s*,\s*(?=[^,=]+=)/;

/** The search box and the filters of the list of runs. Fires "filtered" with a query for the route /runs. */
@customElement("run-filters")
export class RunFilters extends PageElement {
  @property({ attribute: false }) query = "";
  private readonly runnables = new ModuleResource<Runnable[]>(this, () => "/runnables");
  private typing: number | undefined;
  private announced: string | undefined;

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    clearTimeout(this.typing);
  }

  private get form(): HTMLFormElement {
    return this.querySelector("form") as HTMLFormElement;
  }

  /** The fields are set only when the address has changed by other means, so that typing is never disturbed. */
  protected override updated(changed: PropertyValues): void {
    if (!changed.has("query") || this.query === this.announced) return;
    this.announced = undefined;
    const parameters = new URLSearchParams(this.query);
    for (const field of this.form.querySelectorAll<HTMLInputElement>("[name]"))
      field.value = parameters.getAll(field.name).join(", ");
  }

  private readonly apply = (): void => {
    clearTimeout(this.typing);
    const parameters = new URLSearchParams();
    for (const [name, value] of new FormData(this.form) as Iterable<[string, string]>) {
      const parts = name === "label" ? value.trim().split(BETWEEN_LABELS) : [value.trim()];
      for (const part of parts) if (part) parameters.append(name, part);
    }
    this.announced = String(parameters);
    this.announce("filtered", this.announced);
  };

  private readonly applySoon = (): void => {
    clearTimeout(this.typing);
    this.typing = window.setTimeout(this.apply, TYPING_PAUSE_MS);
  };

  protected override render(): TemplateResult {
    const names = new Set([
      ...(this.runnables.value ?? []).map(({ name }) => name),
      ...new URLSearchParams(this.query).getAll("name"),
    ]);
    const chosen = new URLSearchParams(this.query).get("name");
    return html`<form class="run-filters" role="search" @submit=${submitted(this.apply)} @change=${this.apply}>
      <input type="search" name="search" aria-label="Search runs" placeholder="Search by name, id or label" @input=${this.applySoon}>
      <select name="name" aria-label="Name">
        <option value="">All names</option>${[...names].map((name) => html`<option .value=${name} .selected=${name === chosen}>${name}</option>`)}
      </select>
      <select name="state" aria-label="Show">
        <option value="">All states</option>${STATES.map((state) => html`<option>${state}</option>`)}
      </select>
      <input name="label" aria-label="Labels" placeholder="Labels: key=value, …" autocapitalize="off" spellcheck="false">
      <button hidden>Search</button>
    </form>`;
  }
}
