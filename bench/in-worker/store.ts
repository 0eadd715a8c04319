export type Entry = [key: string, value: string]

/** An engine's fastest fair calls in a browser, on strings and with its default options. */
export interface Store {
  put(key: string, value: string): Promise<unknown>
  putAll(entries: Entry[]): Promise<unknown>
  get(key: string): Promise<string | undefined>
  readFrom(key: string, limit: number): Promise<Entry[]> | Entry[]
  scan(visit: (entry: Entry) => void): Promise<void>
  close(): Promise<void> | void
}

export type OpenStore = (name: string) => Promise<Store>

export const SCAN_STEP_ENTRIES = 1000
