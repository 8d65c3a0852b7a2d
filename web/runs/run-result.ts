import { customElement, property } from "lit/decorators.js";
import { runPath } from "../api/http.js";
import type { RunDetails } from "../api/types.js";
import { valueSection } from "../ui/details.js";
import { PageElement } from "../ui/element.js";
import { type Part, whenLoaded } from "../ui/parts.js";
import { Resource } from "../ui/resource.js";

/** It is fetched by itself, because an agent's result holds the whole conversation, and the graph need not wait for that. */
@customElement("run-result")
export class RunResult extends PageElement {
  @property({ attribute: false }) runId = "";
  private readonly details = new Resource<RunDetails>(this, () => runPath(this.runId));

  protected override render(): Part {
    return whenLoaded(this.details, ({ result }) => valueSection("Result", result));
  }
}
