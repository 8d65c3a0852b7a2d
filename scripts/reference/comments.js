// Finds a declaration's doc comment, and takes it apart into text and examples.
import { SyntaxKind } from "typescript/ast";

const COMMENT = /\/\*\*((?:(?!\*\/).)*)\*\//gs;

/** `{ text, examples, isInternal }`. The text is empty if there is no comment. */
export function commentOf(node) {
  const holder = node.kind === SyntaxKind.VariableDeclaration ? node.parent.parent : node;
  // The comment on a member of a union stands before its bar, where the compiler attaches it to nothing.
  const siblings = holder.parent?.kind === SyntaxKind.UnionType ? holder.parent.types : undefined;
  const from = siblings ? (siblings[siblings.indexOf(holder) - 1]?.end ?? holder.parent.pos) : holder.pos;
  const before = holder.getSourceFile().text.slice(from, holder.getStart());
  return parseComment([...before.matchAll(COMMENT)].at(-1)?.[1] ?? "");
}

export function parseComment(inside) {
  const body = inside.replaceAll("\r\n", "\n").replace(/^[ \t]*\* ?/gm, "");
  const [text, ...examples] = body.split(/^\s*@example\b/m);
  return {
    text: text
      // The version of the stored format that added a field matters only to those who change the engine.
      .replace(/@since \d+\.?/g, "")
      .replace(/@deprecated\b/, "**Deprecated.**")
      .trim(),
    examples: examples.map((example) => (example.includes("```") ? example.trim() : fenced(example.trim()))),
    isInternal: /(^|\s)@internal\b/.test(text),
  };
}

const fenced = (code) => `\`\`\`ts\n${code}\n\`\`\``;

export const isEmpty = ({ text, examples }) => !text && examples.length === 0;
