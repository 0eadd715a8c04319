// From what a picker or a drop gives to the files of one folder.
import { invalidArgument, ioError } from '../../base/errors.js'
import { hasDatabaseFiles } from '../../base/file-names.js'
import { wrongArgument } from '../../engine/arguments/checks.js'

/** A handle from `showDirectoryPicker`, or the files of a folder, as from `<input webkitdirectory>`. */
export type PickedFolder = FileSystemDirectoryHandle | Iterable<File> | ArrayLike<File>

const EXPECTED = 'a FileSystemDirectoryHandle, or a list of Files'

/** RocksDB's side files are wanted too, to tell its folders from damaged ones. */
const isWanted = (name: string): boolean => hasDatabaseFiles([name]) || /^(IDENTITY|OPTIONS-\d+)$/.test(name)

export const isDirectoryHandle = (value: unknown): value is FileSystemDirectoryHandle =>
  typeof FileSystemDirectoryHandle === 'function' && value instanceof FileSystemDirectoryHandle

async function filesOfHandle(directory: FileSystemDirectoryHandle): Promise<File[]> {
  try {
    const handles: FileSystemFileHandle[] = []
    for await (const handle of directory.values()) {
      if (handle instanceof FileSystemFileHandle && isWanted(handle.name)) handles.push(handle)
    }
    return await Promise.all(handles.map((handle) => handle.getFile()))
  } catch (cause) {
    throw ioError(cause, `read the folder ${directory.name}`)
  }
}

/** An input gives the files of the subfolders too, such as `lost/`, under paths of more than two parts. */
function filesOfList(list: Iterable<File> | ArrayLike<File>): File[] {
  const isList = typeof list === 'object' && list !== null && (Symbol.iterator in list || 'length' in list)
  const files = isList ? Array.from(list) : []
  if (!isList || !files.every((file) => file instanceof File)) throw wrongArgument('folder', EXPECTED, list)
  const depthOf = (file: File): number => (file.webkitRelativePath ?? '').split('/').length
  const topDepth = files.reduce((least, file) => Math.min(least, depthOf(file)), Infinity)
  return files.filter((file) => depthOf(file) === topDepth && isWanted(file.name))
}

/** By name. */
export async function filesOf(folder: PickedFolder): Promise<Map<string, File>> {
  const files = new Map<string, File>()
  for (const file of isDirectoryHandle(folder) ? await filesOfHandle(folder) : filesOfList(folder)) {
    if (files.has(file.name)) throw invalidArgument(`folder has two files named ${file.name}. Pass those of one folder`)
    files.set(file.name, file)
  }
  return files
}
