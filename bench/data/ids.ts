import { seededRandom } from './random.js'

/** An id is an entry's place in key order. Lists of them are made before the clock starts. */
export type Ids = Int32Array

export function orderedIds(count: number, firstId = 0): Ids {
  return new Int32Array(count).map((_, index) => firstId + index)
}

/** Every id below `count`, once. */
export function shuffledIds(count: number, seed: number): Ids {
  const random = seededRandom(seed)
  const ids = new Int32Array(count)
  for (let id = 0; id < count; id++) {
    const place = Math.floor(random() * (id + 1))
    ids[id] = ids[place]
    ids[place] = id
  }
  return ids
}

/** Uniform draws from `firstId` up to, but without, `endId`. */
export function randomIds(count: number, endId: number, seed: number, firstId = 0): Ids {
  const random = seededRandom(seed)
  return new Int32Array(count).map(() => firstId + Math.floor(random() * (endId - firstId)))
}

/** Zipf's law with exponent 1. The popular ids are scattered over the key range. */
export function skewedIds(count: number, endId: number, seed: number): Ids {
  const random = seededRandom(seed)
  const idByRank = shuffledIds(endId, seed + 1)
  return new Int32Array(count).map(() => idByRank[Math.floor((endId + 1) ** random()) - 1])
}
