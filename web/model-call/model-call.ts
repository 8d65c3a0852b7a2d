import { html, nothing, type PropertyValues, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import { ApiError, modelCallPath } from "../api/http.js";
import type { ModelCall, ModelRequestRecord } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { folded } from "../ui/folded.js";
import { note, type Part, problem, whenLoaded } from "../ui/parts.js";
import { Resource } from "../ui/resource.js";
import { changesSection } from "./call-changes.js";
import { replySection } from "./message.js";
import { modelOf, requestView } from "./request.js";

const FIRST_DELAY_MS = 500;
const LONGEST_DELAY_MS = 64_000;
const NOT_YET = "What the model is sent shows here once it has answered.";
const FIRST_FORMAT = "the run began under format version 1, which did not record requests";
const NONE = "No request to the model is recorded for this visit.";

function earlierRequest(request: ModelRequestRecord, index: number): TemplateResult {
  const { reply, error } = request;
  return folded(
    `Request ${index + 1}, to ${modelOf(request)}, ${error ? `failed: ${error.message}` : "gave a reply that was not used"}`,
    () => html`${requestView(request)}${reply ? replySection("Reply", reply) : nothing}`,
  );
}

/** What one visit sent to its model. Draw another for another visit. */
@customElement("model-call")
export class ModelCallView extends PageElement {
  @property({ attribute: false }) runId = "";
  @property({ attribute: false }) visitId = "";
  @property({ attribute: false }) outcome: string | undefined;
  @property({ attribute: false }) output: unknown;
  /** Changes when an open visit may have made another request. */
  @property({ attribute: false }) progress = "";
  @property({ attribute: false }) isRunOpen = false;
  /** The page cannot tell if the node is a model, so it says nothing if there is no call. */
  @property({ attribute: false }) isGuess = false;
  private delay = FIRST_DELAY_MS;
  private readonly call: Resource<ModelCall> = new Resource(
    this,
    () => modelCallPath(this.runId, this.visitId),
    () => this.nextLook(),
  );

  private get status(): number | undefined {
    return this.call.error instanceof ApiError ? this.call.error.status : undefined;
  }

  /** The events of a durable batch run ahead of the history that holds its requests. */
  private nextLook(): number | undefined {
    const isBehind = this.outcome === "done" && (this.status === 404 || this.call.value?.error !== undefined);
    if (!isBehind || !this.isRunOpen) return undefined;
    this.delay *= 2;
    return this.delay <= LONGEST_DELAY_MS ? this.delay : undefined;
  }

  protected override willUpdate(changed: PropertyValues): void {
    const hasEnded = changed.has("isRunOpen") && this.status === 404;
    if (this.hasUpdated && (changed.has("outcome") || changed.has("progress") || hasEnded)) {
      this.call.error = undefined;
      void this.call.refresh();
    }
  }

  protected override render(): Part {
    const { status, call } = this;
    if (this.isGuess && !call.value) return nothing;
    if (status === 403) return note("Only the operator can see what a model was sent.");
    if (status === 404) return note(this.whyNone());
    return whenLoaded(call, (value) => this.view(value));
  }

  private whyNone(): string {
    if (!this.outcome) return NOT_YET;
    return this.outcome === "done"
      ? `${NONE} Either ${FIRST_FORMAT}, or middleware answered in the model's place.`
      : `${NONE} Either the visit ended before the model answered, or ${FIRST_FORMAT}.`;
  }

  private view(call: ModelCall): TemplateResult {
    const { changes, earlier, reply, error } = call;
    const isOutput = JSON.stringify(reply) === JSON.stringify(this.output);
    return html`${changesSection(this.runId, call)}
      ${requestView(call, changes?.firstNewMessage)}
      ${earlier.length > 0 ? html`<section class="earlier" aria-label="Earlier requests"><h3>Earlier requests of this visit</h3>${earlier.map(earlierRequest)}</section>` : nothing}
      ${this.outcome === "failed" ? nothing : problem(error)}
      ${reply && !isOutput ? replySection("Reply", reply, "As the model gave it, before your code had it.") : nothing}`;
  }
}
