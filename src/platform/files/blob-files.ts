import fs from 'node:fs'

/** It reads the file only when it is asked for its contents. */
export async function openBlob(file: string, type: string): Promise<Blob> {
  // `openAsBlob` does not say why it fails, and accepts a folder.
  if (!(await fs.promises.stat(file)).isFile()) throw new Error('it is not a file')
  return fs.openAsBlob(file, { type })
}

export const fileOver = (blob: Blob, name: string, lastModified: number): Blob =>
  new File([blob], name, { type: blob.type, lastModified })

/** The folder beside a database's, or if there is none, beside what that is a link to. */
export function blobFolderBeside(folder: string): string {
  const beside = (each: string): string => `${each.replace(/\.leveldb$/, '')}.blob`
  return fs.existsSync(beside(folder)) || !fs.existsSync(folder) ? beside(folder) : beside(fs.realpathSync(folder))
}
