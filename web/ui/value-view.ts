import { html, nothing } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { PageElement } from "./element.js";
import { formatValue } from "./format.js";
import type { Part } from "./parts.js";

/** Laying out megabytes of text would freeze the page. */
const FIRST_CHARACTERS = 20_000;

@customElement("value-view")
export class ValueView extends PageElement {
  @property({ attribute: false }) value: unknown;
  @state() private isWhole = false;

  protected override render(): Part {
    if (this.value === undefined) return html`<p class="muted">None</p>`;
    const text = formatValue(this.value);
    const isCut = !this.isWhole && text.length > FIRST_CHARACTERS;
    const showAll = (): void => {
      this.isWhole = true;
    };
    return html`<pre class="value" tabindex="0">${isCut ? `${text.slice(0, FIRST_CHARACTERS)}…` : text}</pre>
      ${isCut ? html`<button class="link" @click=${showAll}>Show all ${text.length.toLocaleString()} characters</button>` : nothing}`;
  }
}
