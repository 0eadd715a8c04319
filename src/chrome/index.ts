/// <reference path="../modules.d.ts" />
export { indexedDbComparator } from './comparator.js'
export { readIndexedDb } from './indexed-db.js'
export { readLocalStorage } from './local-storage.js'
export type * from './types.js'
