// Prints declarations without their comments, and notes which of the package's other names they use.
import { SyntaxKind } from "typescript/ast";
import { isUnionType } from "typescript/sync";
import { isForInference, isStored, shortFormOf } from "./unexported.js";

const WIDTH = 100;
/** Longer lists of type arguments are always inferred, and would bury what the user has to write. */
const MAX_TYPE_ARGUMENTS = 3;
/** A type of the first kinds needs brackets within one of the second. */
const COMPOUND = [
  "UnionType",
  "IntersectionType",
  "FunctionType",
  "ConditionalType",
  "TypeOperator",
  "IndexedAccessType",
].map((name) => SyntaxKind[name]);
const OPERATORS = [
  "UnionType",
  "IntersectionType",
  "ArrayType",
  "IndexedAccessType",
  "TypeOperator",
  "ConditionalType",
].map((name) => SyntaxKind[name]);

export class Printer {
  /** The symbols that the printed text names. */
  uses = new Set();
  /** Keeps an alias that refers to itself from being spelled out for ever. */
  expanding = new Set();

  constructor(surface) {
    this.surface = surface;
  }

  /** Any type or member, on one line. */
  line(node) {
    switch (node.kind) {
      case SyntaxKind.Identifier:
        return node.parent.name === node || node.parent.right === node ? node.text : this.name(node);
      case SyntaxKind.ObjectBindingPattern:
        return "options";
      case SyntaxKind.TypeLiteral:
        return node.members.length > 0 ? `{ ${node.members.map((member) => this.member(member)).join("; ")} }` : "{}";
      case SyntaxKind.TypeReference:
        return this.reference(node);
      case SyntaxKind.ImportType:
        if (this.surface.symbolAt(node.qualifier)) return this.line(node.qualifier) + this.typeList(node.typeArguments);
        break;
      case SyntaxKind.IntersectionType:
        return node.types
          .filter((part) => !this.isCheck(part))
          .map((part) => this.line(part))
          .join(" & ");
      case SyntaxKind.TypeQuery:
      case SyntaxKind.IndexedAccessType:
      case SyntaxKind.TypeOperator:
        return this.choices(node) ?? this.children(node);
    }
    return this.children(node);
  }

  /** `mark` is "?" or "", for a member that `Partial` or `Required` may have changed. */
  member(node, mark = node.postfixToken ? "?" : "") {
    const name = node.kind === SyntaxKind.Constructor ? "constructor" : node.name?.getText();
    if (!name) return this.line(node).replace(/;$/, "");
    if (node.kind === SyntaxKind.GetAccessor) return `readonly ${name}: ${this.line(node.type)}`;
    if (node.parameters) {
      // The type of `this` only serves to report mistakes.
      const parameters = node.parameters.filter((each) => each.name.text !== "this").map((each) => this.line(each));
      const returns = node.type ? `: ${this.line(node.type)}` : "";
      return `${name}${mark}${this.typeList(node.typeParameters)}(${parameters.join(", ")})${returns}`;
    }
    const isReadonly = node.modifiers?.some(({ kind }) => kind === SyntaxKind.ReadonlyKeyword);
    return `${isReadonly ? "readonly " : ""}${name}${mark}: ${this.line(node.type ?? node.initializer)}`;
  }

  /** What stands at the top of a file. A long one takes several lines. An interface or a class gives its head alone. */
  declaration(node, name) {
    const generics = node.typeParameters?.map((parameter) => this.line(parameter)) ?? [];
    const head = (keyword) => `${keyword} ${name}${generics.length > 0 ? list("<", generics, ">") : ""}`;
    switch (node.kind) {
      case SyntaxKind.FunctionDeclaration: {
        const parameters = node.parameters.map((parameter) => this.line(parameter));
        const [start, end] = [`${head("function")}(`, `): ${this.line(node.type)};`];
        return list(start, parameters, end);
      }
      case SyntaxKind.VariableDeclaration:
        return node.type ? `const ${name}: ${this.line(node.type)};` : `const ${name} = ${node.initializer.getText()};`;
      case SyntaxKind.TypeAliasDeclaration:
        return `${head("type")} =${this.aliased(node.type, WIDTH - head("type").length)};`;
      default:
        return head(node.kind === SyntaxKind.ClassDeclaration ? "class" : "interface");
    }
  }

  aliased(type, room) {
    const line = this.line(type);
    if (line.length <= room) return ` ${line}`;
    if (type.kind === SyntaxKind.IntersectionType) return type.types.map((part) => `\n  & ${this.line(part)}`).join("");
    if (type.kind !== SyntaxKind.UnionType) return `\n  ${line}`;
    return type.types.map((part) => `\n  | ${this.line(part)}`).join("");
  }

  reference(node) {
    const shown =
      node.typeName.text === "NoInfer"
        ? node.typeArguments[0]
        : shortFormOf(this.surface, this.surface.symbolAt(node.typeName));
    if (!shown || this.expanding.has(shown)) return this.line(node.typeName) + this.typeList(node.typeArguments);
    const isUnionInUnion = [shown, node.parent].every(({ kind }) => kind === SyntaxKind.UnionType);
    const needsBrackets = COMPOUND.includes(shown.kind) && OPERATORS.includes(node.parent.kind) && !isUnionInUnion;
    this.expanding.add(shown);
    const text = this.line(shown);
    this.expanding.delete(shown);
    return needsBrackets ? `(${text})` : text;
  }

  name(identifier) {
    const symbol = this.surface.symbolAt(identifier);
    if (!symbol) return identifier.text;
    if (!isForInference(this.surface, symbol) && !isStored(this.surface, symbol)) this.uses.add(symbol);
    return this.surface.exports.get(symbol)?.name ?? symbol.name;
  }

  typeList(nodes) {
    if (!nodes?.length) return "";
    const isNoise = nodes.length > MAX_TYPE_ARGUMENTS || nodes.some((node) => this.isInferred(node));
    return isNoise ? "<…>" : `<${nodes.map((node) => this.line(node)).join(", ")}>`;
  }

  isInferred(node) {
    if (node.kind === SyntaxKind.TypeParameter)
      return [node.constraint, node.defaultType].some((type) => type && this.isInferred(type));
    return node.kind === SyntaxKind.TypeReference && isForInference(this.surface, this.surface.symbolAt(node.typeName));
  }

  /** As in `To & NoInfer<CheckEdge<…>>`, whose second part exists to make a mistake fail to compile. */
  isCheck(node) {
    return node.typeName?.text === "NoInfer" && this.isInferred(node.typeArguments[0]);
  }

  /** Spells out `(typeof MODES)[number]` and `keyof typeof TABLE`, since the reader cannot see those constants. */
  choices(node) {
    if (!/^(\(|keyof )?typeof /.test(node.getText())) return undefined;
    if (node.exprName && this.surface.exports.has(this.surface.symbolAt(node.exprName))) return undefined;
    const { checker } = this.surface;
    const type = checker.getTypeFromTypeNode(node);
    const choices = (isUnionType(type) ? type.getTypes() : [type]).map((choice) => checker.typeToString(choice));
    const text = choices.sort().join(" | ");
    return node.parent.kind === SyntaxKind.ArrayType && choices.length > 1 ? `(${text})` : text;
  }

  /** Between the children there are only keywords, punctuation and comments, so no string is harmed by the tidying. */
  children(node) {
    const { text: source } = node.getSourceFile();
    const between = (from, to) =>
      source
        .slice(from, to)
        .replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, "")
        .replace(/\s+/g, " ")
        .replace(/(?<=[[(<]) | (?=[\])>])/g, "");
    let [text, at] = ["", node.getStart()];
    node.forEachChild((child) => {
      text += between(at, child.getStart()) + this.line(child);
      at = child.end;
    });
    return text ? (text + between(at, node.end)).trim() : node.getText();
  }
}

function list(start, items, end) {
  const line = start + items.join(", ") + end;
  const width = start.split("\n").at(-1).length + line.length - start.length;
  return width <= WIDTH || items.length === 0
    ? line
    : `${start}\n${items.map((item) => `  ${item},\n`).join("")}${end}`;
}
