export const randomKey = (random) =>
  Array.from({ length: random.int(4) }, () => random.pick(['\0', 'a', 'b', 'é'])).join('')

export function randomRange(random) {
  const bounds = ['gt', 'gte', 'lt', 'lte'].filter(() => random.chance(0.3)).map((name) => [name, randomKey(random)])
  return { ...Object.fromEntries(bounds), reverse: random.chance(0.5) }
}

export function randomIteration(random) {
  const kind = random.pick(['iterator', 'keys', 'values'])
  const options = {
    ...randomRange(random),
    keyEncoding: random.pick(['utf8', 'buffer', 'view']),
    valueEncoding: random.pick(['utf8', 'buffer', 'view']),
    ...(kind === 'iterator' && random.pick([{}, {}, { keys: false }, { values: false }])),
  }
  const moves = Array.from({ length: 4 }, () => ({
    target: random.chance(0.5) ? randomKey(random) : undefined,
    size: 1 + random.int(5),
  }))
  return async (db, snapshot) => {
    const iterator = db[kind]({ ...options, snapshot })
    const seen = []
    for (const { target, size } of moves) {
      if (target !== undefined) iterator.seek(target)
      seen.push(await iterator.nextv(size))
    }
    return [...seen, await iterator.next(), await iterator.all()]
  }
}
