/// <reference path="./globals.d.ts" />

// Each of these becomes a file of its own, which a bundler leaves out unless one of its names is imported.
export * from '../buckets/index.js'
export * from '../chrome/comparator.js'
export * from '../collections/index.js'
export * from '../index.js'
export * from './deflate.js'
export * from './export.js'
export * from './folders/index.js'
export * from './level.js'
