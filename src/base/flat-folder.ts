// For a Storage that keeps its files by their whole names, such as `lost/000003.log`.

export function namesIn(wholeNames: Iterable<string>, subfolder: string | undefined): string[] {
  const prefix = subfolder === undefined ? '' : `${subfolder}/`
  return [...wholeNames]
    .filter((name) => name.startsWith(prefix) && !name.includes('/', prefix.length))
    .map((name) => name.slice(prefix.length))
}

export function missingFile(name: string): Error {
  return Object.assign(new Error(`no such file: ${name}`), { code: 'ENOENT' })
}
