import { checkCount } from "../errors/myelin-error.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../options/unknown-options.js";
import { checkDocuments } from "./checks.js";
import { CHUNK_LENGTH, splitText } from "./split.js";
import type { Splitter } from "./types.js";

/** The options of `textSplitter()`. */
export interface TextSplitterOptions {
  /** The maximum length of a chunk, in characters. Default 800. */
  maxLength?: number;
}

/**
 * Creates a splitter that groups paragraphs into chunks, without overlap. It cuts a paragraph that is too long between
 * lines, sentences or words. A chunk has the id `ID#INDEX`, its document's metadata, and a `chunk` field that gives its
 * position.
 *
 * Tables follow these rules:
 *
 * - A table is cut between rows. Each chunk begins with the header, and in a workbook also with the sheet's name. The
 *   chunk's `lines` are those of its rows.
 * - A row that is too long is cut between columns. Each piece has the names of its columns, and the row's first value.
 * - Markdown tables count as tables, and so do those in DOCX, XLSX and HTML files. So do values separated by commas,
 *   semicolons, tabs or bars, if the id ends in `.csv`, `.tsv`, `.tab` or `.psv`, or the text is clearly such a table.
 * - The header is the first row that is mostly filled, so titles may come before it. If there is no header, the first
 *   row is repeated.
 * - After an empty row or a list of facts, a row of words above rows of numbers starts a new table.
 *
 * @example
 * ```ts
 * const split = textSplitter({ maxLength: 500 });
 * const chunks = await split(await fileLoader()("handbook.md"));
 * ```
 */
export function textSplitter({ maxLength = CHUNK_LENGTH, ...rest }: TextSplitterOptions = {}): Splitter {
  warnOfUnknown<TextSplitterOptions>("textSplitter", rest, { maxLength: true });
  // One character can take two code units.
  checkCount(maxLength, "maxLength", 2);
  return async (documents, options) => {
    warnOfUnknown("a splitter", options, SIGNAL_KEYS);
    return (await checkDocuments(documents, "A splitter")).flatMap(({ id, text, metadata, chunk: whole }) => {
      const linesBefore = (whole?.lines?.[0] ?? 1) - 1;
      return splitText(text, maxLength, { name: id }).map(
        ({ text, lines: [first, last] }, index, { length: count }) => ({
          id: `${id}#${index}`,
          text,
          ...(metadata && { metadata }),
          chunk: { of: id, index, count, lines: [first + linesBefore, last + linesBefore] },
        }),
      );
    });
  };
}
