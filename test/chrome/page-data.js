// What a page stores. Each function runs as it is in Chromium, and in Node to say what must be read back.

/** In IndexedDB's order. */
export function everyKey() {
  const bytes = (...values) => Uint8Array.from(values).buffer
  return [
    ...[-Infinity, -1e300, -2, -0.5, 0, 5e-324, 1, 2, 256, 2 ** 53, Infinity],
    ...[-8e15, -1, 0, 1.7e12].map((ms) => new Date(ms)),
    ...['', '\0', 'A', 'a', 'a'.repeat(200), 'ab', 'b', 'é', '\u0100', '日本語', '\ud800', '😀', '\uffff'],
    ...[bytes(), bytes(0), bytes(0, 0), bytes(...Array(200).fill(1)), bytes(2), bytes(255)],
    ...[[], [1], [1, 2, 3], [2], [new Date(0)], ['a', 'b'], [bytes(1)], [[]], [[], 0], [[1], 'z'], [[1, 2]], [[[[]]]]],
  ]
}

export function everyValue() {
  let state = 1
  const noise = (length) => Uint8Array.from({ length }, () => (state = (state * 48_271) % 2_147_483_647))
  const cyclic = { name: 'loop' }
  cyclic.self = [cyclic]
  const shared = { n: 1 }
  const error = new RangeError('out of range', { cause: 7 })
  error.stack = 'a stack'
  return {
    primitives: [undefined, null, true, false, 0, -0, -7, 1.5, 2 ** 40, Number.NaN, -Infinity, 0n, -(2n ** 100n)],
    strings: ['', 'plain', 'café', '日本語 😀', '\ud800', '\u001b[2J'],
    undefined: undefined,
    boxed: [Object(1), Object('text'), Object(true), Object(5n)],
    date: new Date(1.7e12),
    regexp: /a.\/b/giu,
    object: { nested: { deep: [1, { $date: 'not one' }] }, 5: 'five', '': null },
    map: new Map([
      [{ a: 1 }, new Set(['x', 2n])],
      ['date', new Date(0)],
    ]),
    sparse: Object.assign(Array(2 ** 32 - 1), { 7: 'seventh', extra: true }),
    cyclic,
    shared: [shared, shared],
    error,
    buffer: noise(5).buffer,
    views: [noise(3), new DataView(noise(8).buffer, 2, 4), new Int16Array(noise(8).buffer, 2, 2)],
    numbers: [Float64Array.of(0.1, Number.NaN), BigInt64Array.of(-1n), Uint8ClampedArray.of(255)],
    blobs: [
      new Blob(['in a blob'], { type: 'text/plain' }),
      new Blob([]),
      new File([noise(9)], 'é.bin', { lastModified: 1.6e12 }),
    ],
    compressed: 'again and '.repeat(20_000),
    inBlob: { noise: noise(70_000), beside: new Blob(['beside it']) },
    compressedInBlob: 'x'.repeat(2_000_000),
  }
}

export function everyItem() {
  return { '': '', plain: 'text', café: 'é', 日本語: '😀 and \0', half: '\ud800', long: 'abc'.repeat(5000) }
}

export const bulkRecord = (n) => ({
  n,
  group: [n % 7, `g${n % 100}`],
  tags: [n % 3, `t${n % 5}`],
  text: `${n} `.repeat(100),
})

/** With `bulkCount`, there is enough to make tables, and there are ids that take several bytes. */
async function store(bulkCount) {
  const settled = (target, success) =>
    new Promise((resolve, reject) =>
      Object.assign(target, { [success]: () => resolve(target.result), onerror: reject, onabort: reject }),
    )
  const openWith = (name, version, upgrade) => {
    const request = indexedDB.open(name, version)
    request.onupgradeneeded = () => upgrade(request.result)
    return settled(request, 'onsuccess')
  }
  const change = (db, name, work) => {
    const tx = db.transaction(name, 'readwrite')
    work(tx.objectStore(name))
    return settled(tx, 'oncomplete')
  }

  const db = await openWith('kinds é', 1, (created) => {
    for (const name of ['keys', 'values', 'browser only', 'dropped']) created.createObjectStore(name)
    created.createObjectStore('generated', { keyPath: 'meta.id', autoIncrement: true })
  })
  await change(db, 'keys', (keys) => {
    for (const [i, key] of [...everyKey().entries()].reverse()) keys.put(i, key)
    keys.put('gone', 'deleted')
    keys.delete('deleted')
  })
  await change(db, 'values', (values) => Object.entries(everyValue()).map(([key, value]) => values.put(value, key)))
  await change(db, 'generated', (generated) =>
    [{ n: 1 }, { meta: { id: 'own' } }, { meta: { x: 1 } }].map((each) => generated.put(each)),
  )
  const secret = await crypto.subtle.generateKey({ name: 'AES-GCM', length: 128 }, false, ['encrypt'])
  await change(db, 'browser only', (only) =>
    [{ secret }, new DOMPoint(1, 2), 'after them'].map((value, i) => only.put(value, i)),
  )
  await change(db, 'dropped', (dropped) => dropped.put('gone', 1))
  db.close()
  ;(await openWith('kinds é', 2, (opened) => opened.deleteObjectStore('dropped'))).close()
  for (const [key, value] of Object.entries(everyItem())) localStorage.setItem(key, value)

  for (let i = 0; i < (bulkCount > 0 ? 260 : 1); i++) {
    ;(await openWith('deleted', 1, (created) => created.createObjectStore('gone').put(1, 1))).close()
    await settled(indexedDB.deleteDatabase('deleted'), 'onsuccess')
  }
  if (bulkCount === 0) return
  globalThis.bulk = await openWith('bulk', 1, (created) => {
    for (let i = 0; i < 300; i++) created.createObjectStore(`empty ${i}`).createIndex('index', 'n')
    const records = created.createObjectStore('records', { keyPath: 'n' })
    records.createIndex('group', 'group')
    records.createIndex('tags', 'tags', { multiEntry: true })
  })
  for (let start = 0; start < bulkCount; start += 1000) {
    await change(bulk, 'records', (records) => {
      for (let i = start; i < start + 1000; i++) records.put(bulkRecord((i * 7919) % bulkCount))
    })
  }
}

export const storingScript = (bulkCount) =>
  `${everyKey}; ${everyValue}; ${everyItem}; globalThis.bulkRecord = ${bulkRecord}; (${store})(${bulkCount})`
