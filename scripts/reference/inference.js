// Tells the unexported types that a user writes values of from those that only work out other types.
import { SyntaxKind } from "typescript/ast";
import { declarationsOf } from "./surface.js";

/** These files check the wiring of graphs at compile time, and hold nothing else. */
const FILES = ["src/compose/graph-types", "src/compose/workflow-types"];
const COMPUTED = [SyntaxKind.ConditionalType, SyntaxKind.MappedType, SyntaxKind.IndexedAccessType];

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
