export { VarveLevel, VarveLevel as Level } from '../level/level.js'
export type {
  BatchOperation,
  DatabaseOptions as LevelOptions,
  OpenOptions as LevelOpenOptions,
} from '../level/types.js'
