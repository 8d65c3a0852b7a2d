// The approval of a file's write or edit.
import { html, type TemplateResult } from "lit";
import { guard } from "lit/directives/guard.js";
import type { FileDiff } from "../api/types.js";
import { folded } from "./folded.js";
import { formatValue, revealUnseen } from "./format.js";

/** What an approval asks about. */
export interface AskedCall {
  toolName: string;
  arguments: object;
}

/** The diff shows these whole. */
const DIFFED_ARGUMENTS = ["content", "old_string", "new_string"];

const NOTES: Record<FileDiff["base"], string> = {
  file: "",
  absent: "This is a new file.",
  arguments: "The service cannot read the file, so this shows only the text in the call.",
};

function lineOf(line: string): TemplateResult {
  const text = revealUnseen(line);
  if (line.startsWith("+")) return html`<ins>${text}</ins>`;
  if (line.startsWith("-")) return html`<del>${text}</del>`;
  return html`<span class=${line.startsWith(" ") ? "" : "muted"}>${text}</span>`;
}

/** Nothing is cut, and each argument that the diff does not show stands above it: a person must see all that they agree to. */
export function fileChange(call: AskedCall, { path, patch, base }: FileDiff): TemplateResult {
  const others = Object.entries(call.arguments).filter(([key]) => !DIFFED_ARGUMENTS.includes(key));
  const title = `Changes to ${revealUnseen(path)}`;
  const lines = (): TemplateResult => html`<div class="value whole patch">${patch.split("\n").map(lineOf)}</div>`;
  return html`<pre class="value whole">${formatValue(call.toolName)} ${formatValue(Object.fromEntries(others))}</pre>
    <section class="file-change" aria-label=${title}>
      <h3>${title}</h3>
      <p class="hint">${NOTES[base]} ${patch ? "" : "No line changes."}</p>
      ${patch ? guard([patch], lines) : ""}
    </section>
    ${folded("The whole call", () => html`<pre class="value whole">${formatValue(call)}</pre>`)}`;
}
