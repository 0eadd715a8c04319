export { dropCollection, listCollections, renameCollection } from './catalog.js'
export { collection } from './collection.js'
export { jsonCodec } from './json-codec.js'
export type { StandardSchema } from './standard-schema.js'
export type {
  ChangeOptions,
  Codec,
  Collection,
  CollectionOptions,
  CollectionRecord,
  Condition,
  CountOptions,
  FindOptions,
  GetOptions,
  IndexDeclaration,
  IndexInfo,
  InsertManyOptions,
  InsertOptions,
  OrderBy,
  Page,
  QueryOptions,
  Where,
} from './types.js'
