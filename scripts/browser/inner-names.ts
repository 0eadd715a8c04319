// A minifier cannot shorten the names of members, because it cannot tell who else uses them. They weigh on a
// gzipped bundle, so the build shortens those that only the engine can know.
import fs from 'node:fs'
import path from 'node:path'
import ts from 'typescript'

/** Only what a class or a type declares here can be renamed. The keys of a table, as in a Record, never are. */
const INNER = /^src\/(base|platform|engine|browser)\//
/** These name members that are stored, or that abstract-level, the runtime or the kernels know without declaring them. */
const OUTWARD =
  /^src\/(level\/.*|browser\/pool\/name-map|browser\/opfs\/handle-file|collections\/catalog|platform\/call-stack|engine\/codec\/kernels)\.ts$/
/** These give abstract-level objects that no type describes. */
const LITERALS = /^src\/level\//
const LIBRARIES = /^lib\.(es|webworker).*\.d\.ts$/

const isMember = (node: ts.Node): node is ts.NamedDeclaration =>
  ts.isClassElement(node) || ts.isTypeElement(node) || ts.isParameterPropertyDeclaration(node, node.parent)

const parse = (file: string, code = fs.readFileSync(file, 'utf8')): ts.SourceFile =>
  ts.createSourceFile(file, code, ts.ScriptTarget.Latest, true)

function textsIn(root: ts.Node, pick: (node: ts.Node) => ts.Node | undefined): string[] {
  const texts: string[] = []
  const visit = (node: ts.Node): void => {
    const picked = pick(node)
    if (picked && (ts.isIdentifier(picked) || ts.isStringLiteralLike(picked))) texts.push(picked.text)
    ts.forEachChild(node, visit)
  }
  ts.forEachChild(root, visit)
  return texts
}

const membersIn = (source: ts.SourceFile): string[] =>
  textsIn(source, (node) => (isMember(node) ? node.name : undefined))
const stringsIn = (source: ts.SourceFile): string[] =>
  textsIn(source, (node) => (ts.isStringLiteralLike(node) && !ts.isLiteralTypeNode(node.parent) ? node : undefined))
const accessesIn = (source: ts.SourceFile): string[] =>
  textsIn(source, (node) =>
    ts.isPropertyAccessExpression(node) || ts.isPropertyAssignment(node) ? node.name : undefined,
  )
/** These are members too, of a namespace such as `Reflect`, or of `globalThis`. */
const globalsIn = (source: ts.SourceFile): string[] =>
  textsIn(source, (node) => (ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node) ? node.name : undefined))

/** `inputs` are all the files of the bundle, and `publicTypes` its declarations. */
export function innerNames(inputs: string[], publicTypes: string): string[] {
  const libraryFolder = path.dirname(ts.getDefaultLibFilePath({}))
  const libraries = fs.readdirSync(libraryFolder).filter((name) => LIBRARIES.test(name))
  const outer = [parse('index.d.ts', publicTypes), ...libraries.map((name) => parse(path.join(libraryFolder, name)))]
  const sources = inputs.map((file) => parse(file))
  const matching = (pattern: RegExp): ts.SourceFile[] => sources.filter(({ fileName }) => pattern.test(fileName))
  const kept = new Set([
    ...[...outer, ...matching(OUTWARD)].flatMap(membersIn),
    ...outer.flatMap(globalsIn),
    ...[...matching(/node_modules/), ...matching(LITERALS)].flatMap(accessesIn),
    // A member can be reached by a string.
    ...sources.flatMap(stringsIn),
  ])
  return [...new Set(matching(INNER).flatMap(membersIn))].filter((name) => !kept.has(name))
}
