import { type ErrorCode, ioError, messageOf, systemCode, VarveError } from '../../base/errors.js'
import type { FolderAddress } from '../../platform/files/file-storage.js'
import type { TableMeta } from '../table/table.js'
import type { Job, JobOutcome } from './job.js'

/** Words of shared memory, by which a parent that never returns to its event loop follows the worker. */
export const REPLIES = 0
/** Zero until the worker's script has started. */
export const HEARTBEAT = 1
export const HAS_EXITED = 2
export const SIGNAL_WORDS = 3

/** What lets a worker reach a database. Only one on disk, in bytewise order and with no custom filter has it. */
export interface WorkerAccess {
  folder: FolderAddress
  encryptionKey: Uint8Array | undefined
  bloomBitsPerKey: number | undefined
}

export interface WorkerSetup {
  signals: Int32Array
  moduleUrl: string | undefined
  isSpoiling: boolean
}

/** A worker keeps nothing of a database between its jobs. Without a job, a request cancels the one with that id. */
export type Request = { id: number; job: Job; access: WorkerAccess; fileNumbers: ArrayBufferLike } | { id: number }

/** Cloning an Error drops its own fields, so they cross by hand. */
interface SentError {
  code: ErrorCode
  message: string
  file: string | undefined
  offset: number | undefined
  cause: { code: string | undefined; message: string } | undefined
}

export interface Reply {
  id: number
  tables?: TableMeta[]
  error?: SentError
}

export function toReply(id: number, outcome: JobOutcome): Reply {
  if (outcome.status === 'cancelled') return { id }
  if (outcome.status === 'done') return { id, tables: outcome.tables }
  const { code, message, file, offset, cause } = ioError(outcome.error, 'finish background work')
  const sentCause = cause === undefined ? undefined : { code: systemCode(cause), message: messageOf(cause) }
  return { id, error: { code, message, file, offset, cause: sentCause } }
}

export function toOutcome({ tables, error }: Reply): JobOutcome {
  if (tables !== undefined) return { status: 'done', tables }
  if (error === undefined) return { status: 'cancelled' }
  const cause = error.cause && Object.assign(new Error(error.cause.message), { code: error.cause.code })
  return { status: 'failed', error: new VarveError(error.code, error.message, { ...error, cause }) }
}
