import { defineConfig } from 'tsup'
import { embedPlugin } from './embed.config.js'

export default defineConfig({
  entry: ['src/index.ts'],
  format: ['esm', 'cjs'],
  target: 'node20',
  dts: true,
  shims: true,
  clean: true,
  splitting: false,
  removeNodeProtocol: false,
  noExternal: [/^embedded:/],
  esbuildPlugins: [embedPlugin],
})
