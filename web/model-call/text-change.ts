import { diffLines, diffWordsWithSpace } from "diff";
import { html, type TemplateResult } from "lit";
import { guard } from "lit/directives/guard.js";
import { revealUnseen } from "../ui/format.js";

/** The time to compare two texts grows with the square of the pieces that differ. */
const LIMIT = { maxEditLength: 1000 };
/** So many characters of an unchanged stretch stay on each side of a change. */
const CONTEXT = 80;

interface Piece {
  value: string;
  added?: boolean;
  removed?: boolean;
}

const piecesOf = (before: string, after: string): Piece[] =>
  diffWordsWithSpace(before, after, LIMIT) ??
  diffLines(before, after, LIMIT) ?? [
    { value: before, removed: true },
    { value: after, added: true },
  ];

function pieceView({ value, added, removed }: Piece, index: number, { length }: Piece[]): TemplateResult {
  if (added) return html`<ins>${revealUnseen(value)}</ins>`;
  if (removed) return html`<del>${revealUnseen(value)}</del>`;
  if (value.length <= 3 * CONTEXT) return html`${revealUnseen(value)}`;
  const head = index > 0 ? value.slice(0, CONTEXT).replace(/[\ud800-\udbff]$/, "") : "";
  const tail = index < length - 1 ? value.slice(-CONTEXT).replace(/^[\udc00-\udfff]/, "") : "";
  return html`${revealUnseen(head)}<span class="muted"> […] </span>${revealUnseen(tail)}`;
}

/** One text, in which the words that have gone and those that have come are marked. */
export const textChange = (before: string, after: string): TemplateResult =>
  html`<pre class="value text-change" tabindex="0">${guard([before, after], () => piecesOf(before, after).map(pieceView))}</pre>`;
