import path from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { ROOT } from '../support/folders.js'

test('record types are inferred from a schema or a codec, and conditions are typed by field', () => {
  const file = path.join(ROOT, 'test', 'collections', 'typed-usage.ts')
  const { config } = ts.readConfigFile(path.join(ROOT, 'tsconfig.json'), ts.sys.readFile)
  const program = ts.createProgram([file], ts.parseJsonConfigFileContent(config, ts.sys, ROOT).options)
  const problems = program.getSemanticDiagnostics(program.getSourceFile(file))
  expect(ts.formatDiagnostics(problems, ts.createCompilerHost({}))).toBe('')
})
