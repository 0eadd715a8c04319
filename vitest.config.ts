import { defineConfig } from 'vitest/config'
import { embeddedModule } from './embed.config.js'

export default defineConfig({
  plugins: [
    {
      name: 'embed',
      resolveId: (id) => (id.startsWith('embedded:') ? `\0${id}` : undefined),
      load: (id) => (id.startsWith('\0embedded:') ? embeddedModule(id.slice(1)) : undefined),
    },
  ],
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build.ts',
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
