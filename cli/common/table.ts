import { print, printable } from "./terminal.js";

/** Takes two columns of a terminal. */
const WIDE =
  /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/gu;

const widthOf = (text: string): number => [...text.replace(/\p{Mark}/gu, "").replace(WIDE, "  ")].length;

/** No cell is cut short, so an id can be copied. A line break in one must not pass for another row. */
export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  const cells = [header, ...rows].map((row) =>
    row.map((cell) => printable(cell).replaceAll("\n", "\\n").replaceAll("\t", "\\t")),
  );
  const widths = header.map((_, column) => cells.reduce((most, row) => Math.max(most, widthOf(row[column] ?? "")), 0));
  for (const [index, row] of cells.entries()) {
    const line = row.map((cell, column) => cell + " ".repeat((widths[column] ?? 0) - widthOf(cell))).join("  ");
    print(line.trimEnd(), index === 0 ? "bold" : undefined);
    print("\n");
  }
}
