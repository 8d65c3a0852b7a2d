import { html, nothing, type TemplateResult } from "lit";
import { post, runPath } from "../api/http.js";
import type { Question } from "../api/types.js";
import { type AskedCall, fileChange } from "./file-change.js";
import { formatValue } from "./format.js";
import { type Part, problem } from "./parts.js";
import "./schema-form.js";

/** Fired at the window when the page has reason to think that the inbox has changed. */
export const INBOX_CHANGED = "inbox-changed";
export const inboxChanged = (): boolean => window.dispatchEvent(new Event(INBOX_CHANGED));

/** An open interrupt with a form for its answer. Its `info` is never cut: a person must see all that they agree to. */
export function question(runId: string, { id, info, schema, diff, refusal }: Question): TemplateResult {
  const send = (value: unknown): Promise<void> => post(`${runPath(runId)}/resume`, { id, value }).finally(inboxChanged);
  const plain = (): Part => (info === undefined ? nothing : html`<pre class="value whole">${formatValue(info)}</pre>`);
  return html`${diff ? fileChange(info as AskedCall, diff) : plain()}
    ${problem(refusal ? { message: `The last answer was refused: ${refusal}` } : undefined)}
    <schema-form label="Answer" verb="Send answer" .schema=${schema} .send=${send}></schema-form>`;
}
