import { defineConfig } from 'vitest/config'
import base from '../../vitest.config.js'

export default defineConfig({ plugins: base.plugins, test: { include: ['test/simulation/soak.ts'], testTimeout: 0 } })
