// The Web UI renders summaries and details as Markdown. Names and values from users must stay text.

export function plainText(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*[\]<>|~&!]|(?<![a-z\d])_|_(?![a-z\d])|^[#+-]|:(?=\/\/)/gi, "\\$&");
}

function fenceFor(text: string, shortest: number): string {
  return "`".repeat(Math.max(shortest, ...(text.match(/`+/g) ?? []).map(({ length }) => length + 1)));
}

export function inlineCode(text: string): string {
  const fence = fenceFor(text, 1);
  return `${fence} ${text.replace(/\s+/g, " ")} ${fence}`;
}

export function codeBlock(text: string): string {
  const fence = fenceFor(text, 3);
  return `${fence}\n${text}\n${fence}`;
}
