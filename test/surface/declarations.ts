import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import ts from "typescript";
import { root } from "../support/folders.js";

const printer = ts.createPrinter({ removeComments: true });

/** Each export's declaration file, as [name, source file]. One with types of its own for Node is listed twice. */
function entries() {
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  return Object.entries(exports)
    .flatMap(([path, { types, node }]) => [
      [join("skerry", path), types],
      [`${join("skerry", path)}, in Node`, node?.types],
    ])
    .concat([["The wire protocol", "dist/shared/protocol/messages.d.ts"]])
    .filter(([, types]) => types)
    .map(([name, types]) => [name, join(root, types.replace("dist/", "").replace(".d.ts", ".ts"))]);
}

/** The declarations as they are published, written only for the files that the exports reach. */
function publishedProgram(files) {
  const { options } = ts.getParsedCommandLineOfConfigFile(
    join(root, "tsconfig.build.json"),
    { noCheck: true },
    ts.sys,
  );
  const sourceHost = ts.createCompilerHost(options);
  const { getSourceFile } = sourceHost;
  // Reading these would take most of the time, and no exported type is inferred from them.
  sourceHost.getSourceFile = (file, ...rest) =>
    /node_modules\/(aws-cdk-lib|@aws-sdk|@smithy|playwright-core|ioredis)\//.test(file)
      ? undefined
      : getSourceFile(file, ...rest);
  const source = ts.createProgram(files, options, sourceHost);
  const host = ts.createCompilerHost(options);
  host.getSourceFile = (file) => {
    if (file.includes("node_modules")) return undefined;
    let text;
    source.emit(source.getSourceFile(file), (_, written) => (text = written), undefined, true);
    return ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true);
  };
  return ts.createProgram(files, { ...options, noLib: true, types: [] }, host);
}

function print(node) {
  const whole = ts.isVariableDeclaration(node) ? node.parent.parent : node;
  return printer
    .printNode(ts.EmitHint.Unspecified, whole, node.getSourceFile())
    .replace(/^(export )?(declare )?/, "")
    .replace(/^ +(#private|private .*);\n/gm, "")
    .replace(/import\("[^"]+"\)\./g, "");
}

/** Every export, and every type of ours that their signatures reach: a program can depend on those too. */
export function declarations() {
  const all = entries();
  const program = publishedProgram(all.map(([, file]) => file));
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const topLevel = (symbol) =>
    (symbol?.declarations ?? []).filter(
      (node) =>
        !ts.isSourceFile(node) &&
        ts.isSourceFile((ts.isVariableDeclaration(node) ? node.parent.parent : node).parent),
    );

  const reached = new Set();
  function reach(node) {
    const symbol = ts.isIdentifier(node) ? resolve(checker.getSymbolAtLocation(node)) : undefined;
    if (topLevel(symbol).length > 0 && !reached.has(symbol)) {
      reached.add(symbol);
      topLevel(symbol).forEach(reach);
    }
    ts.forEachChild(node, reach);
  }

  const byName = (a, b) => a.name.localeCompare(b.name, "en");
  const printed = new Set();
  function describe(name, symbol) {
    const nodes = topLevel(symbol);
    if (nodes.length === 0) return `${name}: a dependency's`;
    if (printed.has(symbol)) return `${name}: ${symbol.name}, as above`;
    printed.add(symbol);
    nodes.forEach(reach);
    return (name === symbol.name ? "" : `${name}: `) + nodes.map(print).join("\n");
  }

  const sections = all.map(([name, file]) => {
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    return [name, exported.sort(byName).map((symbol) => describe(symbol.name, resolve(symbol)))];
  });
  const fileOf = (symbol) => relative(root, symbol.declarations[0].getSourceFile().fileName);
  const others = [...reached]
    .filter((symbol) => !printed.has(symbol))
    .sort((a, b) => byName(a, b) || fileOf(a).localeCompare(fileOf(b), "en"));
  return [...sections, ["Types that those reach", others.map((symbol) => describe(symbol.name, symbol))]];
}
