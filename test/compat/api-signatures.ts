// Writes what some declaration files export, and all that it reaches, as one text. The text depends neither on the file
// that a declaration is in nor on the name of one that is not exported, so it changes only when the types do.
import { SyntaxKind } from "typescript/ast";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";

const WIDTH = 100;
const DECLARATIONS = new Set([
  SyntaxKind.ClassDeclaration,
  SyntaxKind.EnumDeclaration,
  SyntaxKind.FunctionDeclaration,
  SyntaxKind.InterfaceDeclaration,
  SyntaxKind.ModuleDeclaration,
  SyntaxKind.SourceFile,
  SyntaxKind.TypeAliasDeclaration,
  SyntaxKind.VariableDeclaration,
]);
const UNSAID = new Set([SyntaxKind.ExportKeyword, SyntaxKind.DefaultKeyword, SyntaxKind.DeclareKeyword]);

const byKey = (key) => (a, b) => Number(key(a) > key(b)) - Number(key(a) < key(b));
const indent = (text) => text.replace(/^/gm, "  ");
const has = (node, kind) => node.modifiers?.some((modifier) => modifier.kind === kind);
const isPackage = (specifier) => !specifier.startsWith(".");

/**
 * `entries` gives the path of each `.d.ts` file under the name that the report is to use for it.
 *
 * A declaration that no entry exports is named after the nearest place that uses it: `RunStatus$running` is the type of
 * that field, and `Client$base` is what `Client` extends.
 */
export function reportSignatures(entries: Record<string, string>): string {
  const compiler = new API({ cwd: import.meta.dirname });
  try {
    const program = compiler.createProgram(Object.values(entries), { module: ModuleKind.NodeNext, types: [] });
    return new Report(program, entries).text();
  } finally {
    compiler.close();
  }
}

class Report {
  /** By symbol. It grows while it is printed, so what is nearest to an export is named first. */
  found = new Map();
  labels = new Set();

  constructor(program, entries) {
    this.checker = program.getProject().checker;
    const exported = Object.entries(entries).flatMap(([entry, path]) => {
      const file = program.getSourceFile(path);
      if (!file) throw new Error(`There is no file ${path}. Build the package first.`);
      const module = this.checker.getSymbolAtLocation(file);
      const values = this.checker.getPropertiesOfType(this.checker.getTypeOfSymbol(module)).map(({ name }) => name);
      return this.checker
        .getExportsOfModule(module)
        .map((symbol) => ({ entry, symbol, name: symbol.name, isValue: values.includes(symbol.name) }));
    });
    for (const { entry, symbol, name, isValue } of exported.sort(byKey(({ name, entry }) => `${name} ${entry}`))) {
      const item = this.add(this.follow(symbol), name);
      item.entries.push(name === item.label ? entry : `${entry} (as ${name})`);
      item.isValue ||= isValue;
    }
  }

  text() {
    const blocks = [];
    for (const [symbol, item] of this.found) {
      const heading = item.entries.length > 0 ? `exported by ${item.entries.join(", ")}` : "not exported";
      const parts =
        typeof symbol === "string"
          ? [`${item.label} = ${symbol}`]
          : symbol.declarations.map((handle) => this.printDeclaration(handle.resolve(), item));
      blocks.push({ label: item.label, text: `[${heading}]\n${parts.join("\n")}\n`.replace(/ +$/gm, "") });
    }
    return blocks
      .sort(byKey(({ label }) => label))
      .map(({ text }) => text)
      .join("\n");
  }

  add(symbol, wanted) {
    if (!this.found.has(symbol)) {
      let label = wanted;
      for (let count = 2; this.labels.has(label); count++) label = `${wanted}${count}`;
      this.labels.add(label);
      this.found.set(symbol, { label, entries: [], isValue: false });
    }
    return this.found.get(symbol);
  }

  /** Goes through imports to the symbol behind them. What comes from another package is given as text. */
  follow(symbol) {
    if (!(symbol.flags & SymbolFlags.Alias)) return symbol;
    const node = symbol.declarations[0].resolve();
    let statement = node;
    while (statement && !statement.moduleSpecifier) statement = statement.parent;
    const from = statement?.moduleSpecifier.text;
    if (from && isPackage(from)) {
      if (node.kind === SyntaxKind.NamespaceImport) return `import("${from}")`;
      return `import("${from}").${node.kind === SyntaxKind.ImportClause ? "default" : (node.propertyName ?? node.name).text}`;
    }
    const next = this.checker.getImmediateAliasedSymbol(symbol);
    if (!next?.declarations.length) throw new Error(`"${symbol.name}" cannot be found in "${from}".`);
    return this.follow(next);
  }

  printDeclaration(node, item) {
    if (node.kind === SyntaxKind.SourceFile) throw new Error(`${item.label} is a whole module. Use its names instead.`);
    const text = this.print(node, { item, place: item.label }).trim();
    return node.kind === SyntaxKind.VariableDeclaration ? `const ${text};` : text;
  }

  print(node, scope) {
    if (UNSAID.has(node.kind) && node.parent.modifiers?.includes(node)) return "";
    switch (node.kind) {
      case SyntaxKind.Identifier:
        return this.printName(node, scope);
      // How a function takes its argument apart is its own business.
      case SyntaxKind.ObjectBindingPattern:
      case SyntaxKind.ArrayBindingPattern:
        return "_";
      case SyntaxKind.ImportType: {
        if (isPackage(node.argument.literal.text)) break;
        if (!node.qualifier) throw new Error(`${scope.place} is a whole module. Use its names instead.`);
        const given = node.typeArguments?.map((type) => this.print(type, scope)).join(", ");
        return `${node.isTypeOf ? "typeof " : ""}${this.print(node.qualifier, scope)}${given ? `<${given}>` : ""}`;
      }
      case SyntaxKind.UnionType: {
        // The compiler's order for a union that it has inferred may depend on the order of the files.
        const types = node.types.map((type) => this.print(type, scope)).sort();
        const line = types.join(" | ");
        return line.length > WIDTH ? `\n${indent(types.map((type) => `| ${type}`).join("\n"))}` : line;
      }
      case SyntaxKind.HeritageClause:
        return this.printChildren(node, { ...scope, place: `${scope.place}$base` });
      case SyntaxKind.ClassDeclaration:
      case SyntaxKind.InterfaceDeclaration:
      case SyntaxKind.TypeLiteral:
        return this.printChildren(node, scope, node.members.pos) + this.printMembers(node, scope);
    }
    const isStep = !DECLARATIONS.has(node.kind) && node.name?.kind === SyntaxKind.Identifier;
    return this.printChildren(node, isStep ? { ...scope, place: `${scope.place}$${node.name.text}` } : scope);
  }

  /** Between the children there are only keywords, punctuation and comments, so no string is harmed by the tidying. */
  printChildren(node, scope, end = node.end) {
    const { text: source } = node.getSourceFile();
    const between = (from, to) =>
      source
        .slice(from, to)
        .replace(/\/\*.*?\*\/|\/\/[^\n]*/gs, "")
        .replace(/\s+/g, " ")
        .replace(/(?<=[[(<]) | (?=[\])>])/g, "");
    let [text, at] = ["", node.getStart()];
    node.forEachChild((child) => {
      if (child.end > end) return;
      text += between(at, child.getStart()) + this.print(child, scope);
      at = child.end;
    });
    return at === node.getStart() && end === node.end ? node.getText() : text + between(at, end);
  }

  printMembers(node, scope) {
    // Nobody can construct or extend a class that is exported as a type only.
    const isClosed = node.kind === SyntaxKind.ClassDeclaration && !scope.item.isValue;
    const isHidden = (member) =>
      has(member, SyntaxKind.PrivateKeyword) ||
      member.name?.kind === SyntaxKind.PrivateIdentifier ||
      (isClosed && (member.kind === SyntaxKind.Constructor || has(member, SyntaxKind.ProtectedKeyword)));
    // The sort is stable, which keeps overloads in the order in which they are tried.
    const lines = node.members
      .filter((member) => !isHidden(member))
      .sort(byKey((member) => member.name?.text ?? ""))
      .map((member) => this.print(member, scope));
    return lines.length > 0 ? `\n${indent(lines.join("\n"))}\n}` : "}";
  }

  printName(node, { item, place }) {
    const { parent } = node;
    if (parent.name === node) return DECLARATIONS.has(parent.kind) ? item.label : node.text;
    if (parent.right === node) return node.text;
    if (parent.qualifier === node && isPackage(parent.argument.literal.text)) return node.text;
    const used = this.checker.getSymbolAtLocation(node);
    if (!used) return node.text;
    const symbol = this.follow(used);
    if (typeof symbol === "string") return symbol;
    const isOwn = ({ kind, path }) => DECLARATIONS.has(kind) && !/\/node_modules\/|^bundled:/.test(path);
    if (!symbol.declarations.some(isOwn)) return node.text;
    const target = this.add(symbol, place === item.label ? `${place}$part` : place);
    // Users can extend what a class that they can extend is built on.
    if (item.isValue && parent.parent.kind === SyntaxKind.HeritageClause) target.isValue = true;
    return target.label;
  }
}
