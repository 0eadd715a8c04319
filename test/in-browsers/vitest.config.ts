import base from '../../vitest.config.js'

export default {
  ...base,
  test: {
    ...base.test,
    include: ['test/in-browsers/*.test.ts'],
    exclude: [],
    globalSetup: [],
    maxWorkers: 1,
    testTimeout: 300_000,
  },
}
