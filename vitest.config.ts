import { defineConfig } from 'vitest/config'
import { MADE_MODULE, madeModule } from './embed.config.js'

export default defineConfig({
  plugins: [
    {
      name: 'embed',
      resolveId: (id) => (MADE_MODULE.test(id) ? `\0${id}` : undefined),
      load: (id) => (id.startsWith('\0') && MADE_MODULE.test(id.slice(1)) ? madeModule(id.slice(1), 'esm') : undefined),
    },
  ],
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/in-browsers'],
    globalSetup: 'test/support/build.ts',
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
