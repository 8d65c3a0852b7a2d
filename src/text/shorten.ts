// Cutting text without splitting a character in two.
export const headOf = (text: string, length: number): string => text.slice(0, length).replace(/[\ud800-\udbff]$/, "");

export const tailOf = (text: string, length: number): string =>
  text.slice(Math.max(0, text.length - length)).replace(/^[\udc00-\udfff]/, "");

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${headOf(text, length - 1)}…` : text;

/** Temporal's native code ends the process when it is given half a character. */
export const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, "\ufffd");

/** As much of the text as takes up this many bytes in UTF-8, which is how a server counts. */
export function headOfBytes(text: string, bytes: number): string {
  let [length, left] = [0, bytes];
  for (const character of text) {
    const point = character.codePointAt(0) as number;
    left -= point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    if (left < 0) break;
    length += character.length;
  }
  return text.slice(0, length);
}

export const shortenToBytes = (text: string, bytes: number): string =>
  text.length * 3 <= bytes || headOfBytes(text, bytes) === text ? text : `${headOfBytes(text, bytes - 3)}…`;
