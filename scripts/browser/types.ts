import { rollup } from 'rollup'
import { dts } from 'rollup-plugin-dts'

const HEADER = `/// <reference lib="esnext.disposable" />

/** A plain Uint8Array. Written so, it also says from TypeScript 5.7 on that its memory is not shared. */
type ByteArray = ReturnType<Uint8Array['slice']>;
`

/** The declarations of `varvedb/browser`, as one file. abstract-level's are copied in, because they ask for Node's. */
export async function bundleTypes(): Promise<string> {
  const bundle = await rollup({
    input: 'src/browser/index.ts',
    plugins: [dts({ tsconfig: 'tsconfig.browser.json', respectExternal: true })],
    onwarn(warning) {
      if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message)
    },
  })
  const [{ code }] = (await bundle.generate({ format: 'es' })).output
  return HEADER + code.replace(/^\/\/\/ <reference .*\n/gm, '').replace(/\bBuffer(s?)\b/g, 'ByteArray$1')
}
