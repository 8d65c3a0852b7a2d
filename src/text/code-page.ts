// Telling the code page of text that is not Unicode. Nothing marks it, so a guess is made only on good evidence.
import { createRequire } from "node:module";
import iconv from "iconv-lite";

export const WESTERN = "windows-1252";

const SAMPLE_BYTES = 65_536;

/** By chardet's name, the superset that Windows saves. */
const EAST_ASIAN: Record<string, string> = {
  Shift_JIS: "cp932",
  "EUC-JP": "euc-jp",
  "EUC-KR": "cp949",
  GB18030: "gb18030",
  Big5: "big5",
};

/** These differ in a few letters only, so it takes the statistics of their languages to tell. */
const OTHER_LATIN = /^(?:windows-125[047]|ISO-8859-[29])$/;

/** What Western text, read as Windows-1252, hardly ever has. */
const NOT_WESTERN = new RegExp(
  [
    // Bytes that it leaves unassigned.
    "\\uFFFD",
    // Whole words beyond ASCII, as in Cyrillic, Greek and East Asian text. Punctuation may stand in a row.
    "[^\\0-\\x7f“”‘’«»–—…•·°\\xa0]{3,}|[\\xa1-\\xff]{4,}(?<![·«»\\xa0]{2})",
    // The first bytes of Japanese kana.
    "[‚ƒ][^\\0-?]",
    // Signs that are letters in Central Europe, and first bytes in Big5.
    "[¹³¾¿¥£¯¤¦¨¬±¶¸][a-z]{2}(?<=[a-z].{3})|[¤-¨ª¬¯¸][@-~\\xa1-\\xff]",
  ].join("|"),
  "gu",
);

/** Gives nothing if it is not Windows-1252, and what it is cannot be told for certain. */
export function detectCodePage(bytes: Buffer): string | undefined {
  const start =
    bytes.lastIndexOf(
      "\n",
      bytes.findIndex((byte) => byte > 0x7f),
    ) + 1;
  const sample = bytes.subarray(start, start + SAMPLE_BYTES);
  // Few files get this far, and the callers cannot await an import. Only a bundle has `require`.
  const { analyse }: typeof import("chardet") =
    typeof require === "function" ? require("chardet") : createRequire(import.meta.url)("chardet");
  const guesses = analyse(sample);

  const [certain, rival] = guesses.filter(({ name, confidence }) => EAST_ASIAN[name] && confidence === 100);
  if (certain) {
    const encoding = EAST_ASIAN[certain.name] as string;
    return rival || iconv.decode(bytes, encoding).includes("\uFFFD") ? undefined : encoding;
  }

  const text = iconv.decode(sample, WESTERN);
  const oddLength = (text.match(NOT_WESTERN) ?? []).join("").length;
  if (oddLength * 3 > sample.filter((byte) => byte > 0x7f).length) return undefined;

  const [best] = guesses;
  const western = guesses.find(({ name }) => name === WESTERN || name === "ISO-8859-1")?.confidence ?? 0;
  const isOutdone = best && best.confidence >= Math.max(30, 1.5 * western) && OTHER_LATIN.test(best.name);
  return isOutdone && iconv.decode(sample, best.name) !== text ? undefined : WESTERN;
}
