// The real files of a database: `varvedb/<name>/` in the origin private file system.
import { invalidArgument, VarveError } from '../../base/errors.js'
import { nowMs, sleep } from '../../platform/time.js'
import type { PoolFiles } from '../pool/pool-files.js'
import { HandleFile } from './handle-file.js'

const ROOT = 'varvedb'
const MAPS = ['map-0', 'map-1']
const HEAP = 'heap'
/** For the journal in use, one that is being flushed, one that waits to be removed and one that recovery makes. */
const SLOTS = ['journal-0', 'journal-1', 'journal-2', 'journal-3']
const MAX_DIRECTORY_NAME_CHARS = 255
/** A worker that has been told to end can lose its lock before its handles. Chromium lets a busy one run for 2 s. */
const HANDLE_PATIENCE_MS = 5000

export interface OpenFiles extends PoolFiles {
  close(): Promise<void>
}

function unsupported(finding: string, remedy: string, cause?: unknown): VarveError {
  return new VarveError('UNSUPPORTED', `${finding}. ${remedy}, or pass a MemoryStorage in place of the name`, { cause })
}

export function checkHasFiles(): void {
  if (!('DedicatedWorkerGlobalScope' in globalThis)) {
    throw unsupported('Only a dedicated worker can keep a database in files', 'Make this call in one')
  }
  if (!isSecureContext) throw unsupported('Only a secure page has files', 'Serve it by HTTPS or from localhost')
  if (!('FileSystemSyncAccessHandle' in globalThis && 'locks' in navigator)) {
    throw unsupported('This browser lacks the origin private file system or Web Locks', 'Use a newer one')
  }
}

/** Capitals are escaped too, because the disk underneath may not tell them from small letters. */
export function directoryNameOf(name: string): string {
  const escaped = name.replace(/[^a-z0-9_-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  if (escaped === '') throw invalidArgument('name must not be empty')
  if (escaped.length > MAX_DIRECTORY_NAME_CHARS) {
    const rule = 'where any but a-z, 0-9, _ and - counts as five'
    throw invalidArgument(`name must have at most ${MAX_DIRECTORY_NAME_CHARS} characters, ${rule}`)
  }
  return escaped
}

const isNamed = (error: unknown, name: string): boolean => error instanceof DOMException && error.name === name

/** The browser may refuse the origin all storage, as in a sandboxed frame or where the user blocks site data. */
export function explainedIfDenied(error: unknown): unknown {
  if (!isNamed(error, 'SecurityError')) return error
  return unsupported('The browser gives this page no files', 'Allow site data, outside a private window', error)
}

async function whenLetGo<T>(call: () => Promise<T>): Promise<T> {
  const deadlineMs = nowMs() + HANDLE_PATIENCE_MS
  for (;;) {
    try {
      return await call()
    } catch (error) {
      if (!isNamed(error, 'NoModificationAllowedError') || nowMs() >= deadlineMs) throw error
    }
    await sleep(10)
  }
}

async function rootDirectory(create: boolean): Promise<FileSystemDirectoryHandle> {
  return (await navigator.storage.getDirectory()).getDirectoryHandle(ROOT, { create })
}

/** Undefined if there is no such directory, and it is not to be made. The database's lock must be held. */
export async function openFiles(directoryName: string, create: boolean): Promise<OpenFiles | undefined> {
  let directory: FileSystemDirectoryHandle
  try {
    directory = await (await rootDirectory(create)).getDirectoryHandle(directoryName, { create })
  } catch (error) {
    if (!create && isNamed(error, 'NotFoundError')) return undefined
    throw error
  }
  const opening = [...MAPS, HEAP, ...SLOTS].map(async (name) => {
    const entry = await directory.getFileHandle(name, { create: true })
    // The exclusive handles on the maps keep everyone else from the other files too.
    return whenLetGo(() => HandleFile.open(entry, !MAPS.includes(name)))
  })
  const files = (await Promise.allSettled(opening)).flatMap((each) => (each.status === 'fulfilled' ? each.value : []))
  const close = async (): Promise<void> => {
    const closing = files.map((file) => file.close())
    await Promise.allSettled(closing)
    await Promise.all(closing)
  }
  if (files.length < opening.length) {
    await Promise.allSettled([close()])
    await Promise.all(opening)
  }
  return { maps: files.slice(0, MAPS.length), heap: files[MAPS.length], slots: files.slice(MAPS.length + 1), close }
}

export async function removeDirectory(directoryName: string): Promise<void> {
  const root = await rootDirectory(false)
  await whenLetGo(() => root.removeEntry(directoryName, { recursive: true }))
}
