import { invalidArgument, ioError, noDatabaseIn, withCode } from '../base/errors.js'
import { CURRENT, LOST, numberedFiles } from '../base/file-names.js'
import { checkBoolean, checkOptionNames, wrongArgument } from '../engine/arguments/checks.js'
import { toSettings } from '../engine/arguments/settings.js'
import { MIB } from '../engine/bytes/limits.js'
import { Slab } from '../engine/bytes/slab.js'
import type { InputFile } from '../engine/storage/files.js'
import { Folder } from '../engine/storage/folder.js'
import { UNFINISHED_CHECKPOINT } from '../engine/version/current.js'
import { nextTurn } from '../platform/time.js'
import { isDirectoryHandle } from './folders/picked-files.js'
import { Vault } from './opfs/vault.js'
import type { PoolStorage } from './pool/pool-storage.js'

export interface ExportOptions {
  /** How long to wait for another tab to close the database. Default: 0. */
  lockTimeoutMs?: number
  /** Gives the files that recovery and repair have put aside in `lost/`, in place of the database. */
  lost?: boolean
}

interface HeldFile {
  name: string
  file: InputFile
  sizeBytes: number
}

/** Files only grow, and stay readable while they are open. So these are the folder as a crash would leave it now. */
function holdFiles(storage: PoolStorage, isLost: boolean): HeldFile[] {
  const folder = new Folder(storage)
  const hold = (name: string): HeldFile => {
    const file = folder.open(isLost ? `${LOST}/${name}` : name)
    return { name, file, sizeBytes: file.size() }
  }
  if (isLost) return folder.list(LOST).map(hold)
  const listed = folder.list()
  const numbered = numberedFiles(listed).flatMap(({ kind, name }) => (kind === 'temporary' ? [] : name))
  if (numbered.length === 0) throw noDatabaseIn(storage.description)
  return [...numbered, ...listed.filter((name) => name === CURRENT)].map(hold)
}

async function toFile({ name, file, sizeBytes }: HeldFile): Promise<File> {
  const pieces: BlobPart[] = []
  for (let position = 0; position < sizeBytes; position += MIB) {
    const piece = Slab.allocate(Math.min(MIB, sizeBytes - position))
    file.read(piece, 0, piece.length, position)
    pieces.push(piece.bytes)
    await nextTurn()
  }
  return new File(pieces, name)
}

/**
 * Gives a database as the files of an ordinary LevelDB folder, one at a time and with CURRENT last. It may be open in
 * this worker, and the files have its state from the start of the loop. Finish the loop or leave it, to let go of them.
 */
export async function* exportFiles(name: string, options: ExportOptions = {}): AsyncGenerator<File, void> {
  checkOptionNames(options, ['lockTimeoutMs', 'lost'])
  const isLost = checkBoolean(options.lost, 'lost', false)
  const { lockTimeoutMs } = toSettings({ lockTimeoutMs: options.lockTimeoutMs })
  const vault = await Vault.acquire(name, { creates: false, timeoutMs: lockTimeoutMs })
  const held = await vault.releasingOnFailure(async (storage) => holdFiles(storage, isLost))
  try {
    for (const each of held) yield await toFile(each)
  } catch (error) {
    throw withCode(error)
  } finally {
    await vault.use(async () => closeAll(held))
  }
}

/** Each is closed, even after a failure, or its space would stay taken. */
function closeAll(held: HeldFile[]): void {
  const errors: unknown[] = []
  for (const { file } of held) {
    try {
      file.close()
    } catch (error) {
      errors.push(error)
    }
  }
  if (errors.length > 0) throw errors[0]
}

async function writeFile(directory: FileSystemDirectoryHandle, file: File): Promise<void> {
  const stream = await (await directory.getFileHandle(file.name, { create: true })).createWritable()
  await file.stream().pipeTo(stream)
}

/** Writes the files of `exportFiles` into an empty directory. */
export async function exportFolder(
  name: string,
  directory: FileSystemDirectoryHandle,
  options: ExportOptions = {},
): Promise<void> {
  if (!isDirectoryHandle(directory)) throw wrongArgument('directory', 'a FileSystemDirectoryHandle', directory)
  try {
    for await (const _ of directory.keys())
      throw invalidArgument(`directory must be empty, but ${directory.name} is not`)
    let needsMark = !options?.lost
    for await (const file of exportFiles(name, options)) {
      // The real CURRENT replaces it, so a copy that is cut short never passes for a database.
      if (needsMark) await writeFile(directory, new File([`${UNFINISHED_CHECKPOINT}\n`], CURRENT))
      needsMark = false
      await writeFile(directory, file)
    }
  } catch (cause) {
    throw ioError(cause, `export into ${directory.name}`)
  }
}
