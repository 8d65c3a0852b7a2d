// Decides which unexported types get no article, although a public signature names them.
import { SyntaxKind } from "typescript/ast";
import { commentOf, isEmpty } from "./comments.js";
import { declarationsOf } from "./surface.js";

/** These files check the wiring of graphs at compile time, and hold nothing else. */
const FILES = ["src/compose/graph-types", "src/compose/workflow-types"];
const COMPUTED = [SyntaxKind.ConditionalType, SyntaxKind.MappedType, SyntaxKind.IndexedAccessType];

/** Users only pass these on. Behind them lie all the types of the engine. */
const STORED = ["RecordedInput", "RunOptions", "RunStart"];
const SHORT = 70;

export const isStored = (surface, symbol) => !surface.exports.has(symbol) && STORED.includes(symbol.name);

/** What a short alias without a comment stands for, which is quicker to read in place than to look up. */
export function shortFormOf(surface, symbol) {
  if (!symbol || surface.exports.has(symbol)) return undefined;
  const [node] = declarationsOf(symbol);
  if (node.kind !== SyntaxKind.TypeAliasDeclaration || node.typeParameters || !isEmpty(commentOf(node)))
    return undefined;
  const text = node.type.getText().replace(/\s+/g, " ");
  return text.length <= SHORT && !text.includes("/**") ? node.type : undefined;
}

/** Whether it only works out other types, so that nobody writes a value of it. */
export function isForInference(surface, symbol) {
  if (!symbol || surface.exports.has(symbol)) return false;
  const [node] = declarationsOf(symbol);
  if (FILES.includes(surface.sourceOf(node))) return true;
  return node.kind === SyntaxKind.TypeAliasDeclaration && Boolean(node.typeParameters) && computes(surface, node.type);
}

function computes(surface, type) {
  if (type.kind === SyntaxKind.UnionType) return type.types.every((part) => computes(surface, part));
  if (type.kind === SyntaxKind.TypeReference) {
    const isFilter = ["Exclude", "Extract"].includes(type.typeName.text);
    return isFilter || isForInference(surface, surface.symbolAt(type.typeName));
  }
  // A choice between tuples stands for a function's last parameters.
  return COMPUTED.includes(type.kind) && type.trueType?.kind !== SyntaxKind.TupleType;
}
