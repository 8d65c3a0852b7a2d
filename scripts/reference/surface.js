// What the package's entries export, read from the declaration files of its build.
import { readFileSync } from "node:fs";
import { join, posix, relative, sep } from "node:path";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";

/** The compiler is a process of its own, so its symbols and nodes are good only until `use` returns. */
export function withSurface(root, use) {
  const compiler = new API({ cwd: root });
  try {
    return use(new Surface(root, compiler));
  } finally {
    compiler.close();
  }
}

export const declarationsOf = (symbol) => symbol.declarations.map((handle) => handle.resolve());

class Surface {
  /** By the symbol that declares it: `{ name, isValue, entries }`. */
  exports = new Map();

  constructor(root, compiler) {
    const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
    const entries = Object.entries(manifest.exports)
      .filter(([, { types }]) => types)
      .map(([path, { types }]) => [posix.join(manifest.name, path), join(root, types)]);
    const files = entries.map(([, file]) => file);
    const program = compiler.createProgram(files, { module: ModuleKind.NodeNext, strict: true, types: [] });
    this.dist = join(root, "dist");
    this.checker = program.getProject().checker;

    for (const [entry, path] of entries) {
      const file = program.getSourceFile(path);
      if (!file) throw new Error(`There is no file ${path}. Build the package first.`);
      this.addExports(entry, this.checker.getSymbolAtLocation(file));
    }
  }

  addExports(entry, module) {
    // A class that is exported with `export type` is not among these.
    const values = this.checker.getPropertiesOfType(this.checker.getTypeOfSymbol(module)).map(({ name }) => name);
    for (const exported of this.checker.getExportsOfModule(module)) {
      const { name } = exported;
      const symbol = this.follow(exported);
      const known = this.exports.get(symbol) ?? { name, isValue: false, entries: [] };
      if (known.name !== name) throw new Error(`"${known.name}" is exported as "${name}" too. Keep one name.`);
      known.isValue ||= values.includes(name);
      known.entries.push(entry);
      this.exports.set(symbol, known);
    }
  }

  follow(symbol) {
    return symbol.flags & SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  /** What a name stands for, if the package declares that at the top of a file. */
  symbolAt(name) {
    const used = this.checker.getSymbolAtLocation(name);
    const symbol = used && this.follow(used);
    const kinds = SymbolFlags.Class | SymbolFlags.Interface | SymbolFlags.TypeAlias | SymbolFlags.Function;
    if (!(symbol?.flags & (kinds | SymbolFlags.BlockScopedVariable))) return undefined;
    const isForeign = symbol.declarations.some(({ path }) => /^bundled:|\/node_modules\/typescript\//.test(path));
    return !isForeign && this.sourceOf(declarationsOf(symbol)[0]) ? symbol : undefined;
  }

  /** The file that a node was compiled from, as in "src/tools/tool". A node of another package has none. */
  sourceOf(node) {
    const path = relative(this.dist, node.getSourceFile().fileName).replaceAll(sep, "/");
    return path.startsWith("../") ? undefined : path.replace(/\.d\.[cm]?ts$/, "");
  }
}
