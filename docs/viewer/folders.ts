// Finds the databases in what was dropped or chosen. A Minecraft world has one in `db`, and a browser profile has many.

export interface Folder {
  path: string
  files: File[]
}

const DATABASE_FILE = /^(CURRENT|MANIFEST-\d+|\d{6,}\.(log|ldb|sst)|IDENTITY|OPTIONS-\d+)$/
const TELLTALE_FILE = /^(CURRENT|MANIFEST-\d+|\d{6,}\.(ldb|sst))$/

/** The shortest path first. `lost` is where varvedb and LevelDB put what they could not use. */
function databasesAmong(found: [path: string, file: File][]): Folder[] {
  const folders = new Map<string, File[]>()
  for (const [path, file] of found.filter(([, { name }]) => DATABASE_FILE.test(name))) {
    const parent = path.split('/').filter(Boolean).slice(0, -1).join('/')
    if (!folders.has(parent)) folders.set(parent, [])
    folders.get(parent)?.push(file)
  }
  return [...folders]
    .filter(([path, files]) => !path.endsWith('/lost') && files.some(({ name }) => TELLTALE_FILE.test(name)))
    .map(([path, files]) => ({ path: path || 'Loose files', files }))
    .sort((a, b) => a.path.length - b.path.length || a.path.localeCompare(b.path))
}

async function filesUnder(entry: FileSystemEntry): Promise<[string, File][]> {
  if (entry.isFile) {
    if (!DATABASE_FILE.test(entry.name)) return []
    return [[entry.fullPath, await new Promise<File>((...ends) => (entry as FileSystemFileEntry).file(...ends))]]
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader()
  const found: [string, File][][] = []
  // Each call gives only some of the entries.
  for (;;) {
    const entries = await new Promise<FileSystemEntry[]>((...ends) => reader.readEntries(...ends))
    if (entries.length === 0) return found.flat()
    found.push(...(await Promise.all(entries.map(filesUnder))))
  }
}

/** It must be called within the `drop` event, after which the items are gone. */
export async function droppedFolders({ items }: DataTransfer): Promise<Folder[]> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? [])
  return databasesAmong((await Promise.all(entries.map(filesUnder))).flat())
}

export function chosenFolders(files: FileList): Folder[] {
  return databasesAmong(Array.from(files, (file) => [file.webkitRelativePath, file]))
}
