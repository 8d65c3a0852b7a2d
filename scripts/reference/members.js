// Lists the members of a type, as items of `{ code, comment, items }`.
import { SyntaxKind } from "typescript/ast";
import { SymbolFlags, TypeFlags } from "typescript/sync";
import { commentOf, isEmpty, parseComment } from "./comments.js";
import { declarationsOf } from "./surface.js";

const HIDDEN = [SyntaxKind.PrivateKeyword, SyntaxKind.ProtectedKeyword];
const UNNAMED = [SyntaxKind.CallSignature, SyntaxKind.ConstructSignature, SyntaxKind.IndexSignature];
const UTILITIES = ["Omit", "Partial", "Pick", "Readonly", "Required"];

const isVisible = (node) =>
  !node.modifiers?.some(({ kind }) => HIDDEN.includes(kind)) &&
  node.name?.kind !== SyntaxKind.PrivateIdentifier &&
  // A key such as `[types]` is a symbol that no entry exports.
  !/^\[(?!Symbol\.)/.test(node.name?.getText() ?? "") &&
  !commentOf(node).isInternal;

/** Whether a list of members says all that there is to say of a declaration. */
export function isObject(surface, node) {
  switch (node.kind) {
    case SyntaxKind.ClassDeclaration:
    case SyntaxKind.InterfaceDeclaration:
    case SyntaxKind.TypeLiteral:
      return true;
    case SyntaxKind.TypeAliasDeclaration:
    case SyntaxKind.ParenthesizedType:
      return isObject(surface, node.type);
    case SyntaxKind.IntersectionType:
      return node.types.every((part) => isObject(surface, part));
    case SyntaxKind.TypeReference: {
      if (UTILITIES.includes(node.typeName.text)) return isObject(surface, node.typeArguments[0]);
      // The members would be shown without the type arguments that are given here.
      const symbol = node.typeArguments ? undefined : surface.symbolAt(node.typeName);
      return Boolean(symbol) && isObject(surface, declarationsOf(symbol)[0]);
    }
    default:
      return false;
  }
}

/** The types that a declaration builds on and that users know by name. It looks through the others. */
function basesOf(surface, node, isKnown) {
  const within = (nodes) => nodes.flatMap((part) => basesOf(surface, part, isKnown));
  const name = node.typeName ?? node.expression;
  if (!name) return within(node.heritageClauses ?? node.types ?? (node.type ? [node.type] : []));
  if (UTILITIES.includes(name.text)) return within([node.typeArguments[0]]);
  const symbol = surface.symbolAt(name);
  if (!symbol) return [{ name: name.getText(), type: surface.checker.getTypeAtLocation(node) }];
  if (!isKnown(symbol)) return within(declarationsOf(symbol));
  return [{ symbol, type: surface.checker.getDeclaredTypeOfSymbol(symbol) }];
}

/**
 * The members that come from a known type are only named, in `inherited`. All others are shown in `items`, wherever they
 * are declared: the required ones first, and of each kind the type's own first.
 */
export function membersOf(printer, symbol, { isKnown, isValue }) {
  const { surface } = printer;
  const { checker } = surface;
  const nodes = declarationsOf(symbol);
  const propertiesOf = (type) => (type.flags & TypeFlags.Any ? [] : checker.getPropertiesOfType(type));
  const bases = nodes
    .flatMap((node) => basesOf(surface, node, isKnown))
    .map(({ type, ...base }) => ({ ...base, names: [], nodes: propertiesOf(type).flatMap(declarationsOf) }));

  const shown = [];
  for (const property of propertiesOf(checker.getDeclaredTypeOfSymbol(symbol))) {
    const declarations = declarationsOf(property).filter(isVisible);
    if (declarations.length === 0) continue;
    const base = bases.find((each) => declarations.every((node) => each.nodes.includes(node)));
    const mark = property.flags & SymbolFlags.Optional ? "?" : "";
    if (base) base.names.push(declarations[0].name.getText() + mark);
    else shown.push(...declarations.map((node) => ({ node, mark, property })));
  }

  const rank = ({ node, mark }) =>
    `${mark.length} ${nodes.includes(node.parent) ? "" : surface.sourceOf(node)} ${String(node.pos).padStart(9)}`;
  shown.sort((a, b) => Number(rank(a) > rank(b)) - Number(rank(a) < rank(b)));
  const unnamed = nodes
    .flatMap((node) => [...(node.members ?? node.type?.members ?? [])])
    .filter((node) => UNNAMED.includes(node.kind) || (isValue && node.kind === SyntaxKind.Constructor))
    .filter(isVisible);
  return {
    items: [...unnamed.map((node) => ({ node })), ...shown].map(({ node, mark, property }) => {
      const item = itemOf(printer, node, mark);
      // As in an editor, a member without a comment has that of the member which it overrides.
      const overrides = isEmpty(item.comment) && property?.declarations.length === 1;
      return overrides ? { ...item, comment: parseComment(property.getDocumentationComment(checker)) } : item;
    }),
    inherited: bases
      .filter(({ names }) => names.length > 0)
      .map(({ symbol, name, names }) => ({ symbol, name, names: names.sort() })),
  };
}

function itemOf(printer, node, mark) {
  const bare = node.kind === SyntaxKind.ParenthesizedType ? node.type : node;
  const code = node.parent.kind === SyntaxKind.UnionType ? printer.line(bare) : printer.member(node, mark);
  return { code, comment: commentOf(node), items: documentedIn(printer, node) };
}

/** Each member of a union, as an item. */
export const choicesOf = (printer, union) => union.types.map((type) => itemOf(printer, type));

/** The parts of a type or a signature that have comments of their own, which its one line leaves out. */
export function documentedIn(printer, node) {
  const items = [];
  node.forEachChild((child) => {
    const isPart = node.kind === SyntaxKind.TypeLiteral || node.kind === SyntaxKind.UnionType;
    const hasComment = (isPart || child.kind === SyntaxKind.Parameter) && !isEmpty(commentOf(child));
    if (!hasComment) items.push(...documentedIn(printer, child));
    else if (isVisible(child)) items.push(itemOf(printer, child, child.postfixToken || child.questionToken ? "?" : ""));
  });
  return items;
}
