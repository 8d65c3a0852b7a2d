// Cutting text without splitting a character in two.
export const headOf = (text: string, length: number): string => text.slice(0, length).replace(/[\ud800-\udbff]$/, "");

export const tailOf = (text: string, length: number): string =>
  text.slice(Math.max(0, text.length - length)).replace(/^[\udc00-\udfff]/, "");

export const shorten = (text: string, length: number): string =>
  text.length > length ? `${headOf(text, length - 1)}…` : text;

/** Temporal's native code ends the process when it is given half a character. */
export const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, "\ufffd");
