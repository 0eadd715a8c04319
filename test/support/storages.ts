import { MemoryStorage } from '../../src/index.js'

/** The bytes of each file in a Storage, by name. */
export function filesOf(storage) {
  return Object.fromEntries(
    storage.list().map((name) => {
      const file = storage.open(name)
      const bytes = Buffer.alloc(file.size())
      for (let done = 0; done < bytes.length; ) done += file.read(bytes, done, bytes.length - done, done)
      return [name, bytes]
    }),
  )
}

export function storageWith(files) {
  const storage = new MemoryStorage()
  for (const [name, bytes] of Object.entries(files)) storage.create(name).write(bytes, 0, bytes.length)
  return storage
}
