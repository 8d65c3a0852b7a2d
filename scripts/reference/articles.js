// Describes each export, and each unexported type that the descriptions name, as plain data.
import { SyntaxKind } from "typescript/ast";
import { commentOf, isEmpty } from "./comments.js";
import { choicesOf, documentedIn, isObject, membersOf } from "./members.js";
import { Printer } from "./printer.js";
import { declarationsOf } from "./surface.js";

/**
 * An article is `{ name, isValue, entries, source, comment, parts, inherited, uses }`. It has no entries if it is not
 * exported. A part is `{ comment, signature, isChoice, items }`, and a function has one for each overload.
 */
export function describeApi(surface) {
  const twins = twinsOf(surface);
  const articles = new Map();
  function articleOf(wanted) {
    const symbol = twins.get(wanted) ?? wanted;
    if (!articles.has(symbol)) {
      const source = surface.sourceOf(declarationsOf(symbol)[0]);
      const known = surface.exports.get(symbol) ?? { name: symbol.name, isValue: false, entries: [] };
      articles.set(symbol, { ...known, source });
    }
    return articles.get(symbol);
  }

  for (const symbol of surface.exports.keys()) articleOf(symbol);
  // The map grows during this loop, by the unexported types that are met.
  for (const [symbol, article] of articles) {
    const printer = new Printer(surface);
    const isKnown = (base) => surface.exports.has(base) || (twins.has(base) && twins.get(base) !== symbol);
    const { inherited = [], ...content } = describe(printer, symbol, { ...article, isKnown });
    Object.assign(article, content, {
      inherited: inherited.map(({ symbol, name, names }) => ({ base: symbol ? articleOf(symbol) : { name }, names })),
      uses: [...new Set([...printer.uses].map(articleOf))].filter((other) => other !== article),
    });
  }
  return [...articles.values()];
}

/** With `export type A = B`, users know an unexported B as A. */
function twinsOf(surface) {
  const twins = new Map();
  for (const symbol of surface.exports.keys()) {
    const [node] = declarationsOf(symbol);
    const isRenaming = node.kind === SyntaxKind.TypeAliasDeclaration && node.type.typeName && isObject(surface, node);
    const twin = isRenaming && surface.symbolAt(node.type.typeName);
    if (twin && !surface.exports.has(twin)) twins.set(twin, symbol);
  }
  return twins;
}

function describe(printer, symbol, { name, isValue, isKnown }) {
  const nodes = declarationsOf(symbol);
  const comments = nodes.map(commentOf);
  const comment = comments.find((each) => !isEmpty(each)) ?? comments[0];
  const [first] = nodes;

  if (isObject(printer.surface, first)) {
    const { items, inherited } = membersOf(printer, symbol, { isKnown, isValue });
    const isAlias = first.kind === SyntaxKind.TypeAliasDeclaration;
    const signature = (isValue || first.typeParameters) && !isAlias ? printer.declaration(first, name) : undefined;
    return { comment, inherited, parts: [{ signature, items }] };
  }

  const parts = nodes.map((node, index) => {
    const items = documentedIn(printer, node);
    const isChoice = node.kind === SyntaxKind.TypeAliasDeclaration && node.type.types && items.length > 0;
    if (isChoice && node.type.kind === SyntaxKind.UnionType) return { isChoice, items: choicesOf(printer, node.type) };
    const own = comments[index] === comment || isEmpty(comments[index]) ? undefined : comments[index];
    return { comment: own, signature: printer.declaration(node, name), items };
  });
  return { comment, parts };
}
