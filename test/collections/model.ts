// What queries mean, in terms that share nothing with the sort keys.
import { numbered } from './support.js'

/** Each type's values in ascending order, and the types in theirs. */
export const LADDERS = [
  [false, true],
  [-Infinity, -1e300, -10, -2, -1.5, -5e-324, 0, 5e-324, 1, 2, 10, 2 ** 53, Infinity],
  [-(2n ** 70n), -17n, -16n, -15n, -1n, 0n, 1n, 15n, 16n, 2n ** 70n],
  [-8e15, -1, 0, 1, 1.7e12, 8e15].map((ms) => new Date(ms)),
  ['', '\0', '\0\0', '\x01', '10', '2', 'B', 'a', 'a\0', 'a\0b', 'ab', 'abc', 'a\xff', 'é', '😀', '\uffff'],
  [[], [0], [0, 0], [127], [255], [255, 255]].map((bytes) => Buffer.from(bytes)),
]
export const ORDERED = LADDERS.flat()
export const UNORDERED = [Number.NaN, [1], { a: 1 }]

const TYPES = ['boolean', 'number', 'bigint', 'date', 'string', 'bytes']

function typeRankOf(value) {
  if (value == null) return -1
  const rank = TYPES.indexOf(value instanceof Date ? 'date' : value instanceof Uint8Array ? 'bytes' : typeof value)
  return rank < 0 || Number.isNaN(value) ? TYPES.length : rank
}

export function compare(a, b) {
  const rank = typeRankOf(a)
  if (rank !== typeRankOf(b) || TYPES[rank] === undefined) return rank - typeRankOf(b)
  return TYPES[rank] === 'bytes' ? Buffer.compare(a, b) : Number(a > b) - Number(a < b)
}

const within = (holds) => (value, operand) =>
  typeRankOf(value) === typeRankOf(operand) && holds(compare(value, operand))
const OPERATORS = {
  eq: (value, operand) => compare(value, operand) === 0,
  ne: (value, operand) => compare(value, operand) !== 0,
  gt: within((order) => order > 0),
  gte: within((order) => order >= 0),
  lt: within((order) => order < 0),
  lte: within((order) => order <= 0),
  in: (value, operands) => operands.some((operand) => compare(value, operand) === 0),
  contains: (value, operand) => Array.isArray(value) && OPERATORS.in(operand, value),
  like: (value, operand) =>
    typeof value === 'string' &&
    new RegExp(`^${operand.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'su').test(value),
}

export const valueAt = (record, field) =>
  field.split('.').reduce((value, step) => value?.[step], { ...record.data, $record: record })

export function holds(record, { or, ...conditions }) {
  const meets = ([field, condition]) =>
    Object.entries(condition).every(([operator, operand]) => OPERATORS[operator](valueAt(record, field), operand))
  return Object.entries(conditions).every(meets) && (or?.some((where) => holds(record, where)) ?? true)
}

/** `records` are the visible ones, oldest first. */
export function answer(records, { where, orderBy, reverse }) {
  const matches = records.filter((record) => holds(record, where))
  if (Object.values(orderBy)[0] !== 'asc') matches.reverse()
  for (const [field, direction] of Object.entries(orderBy).reverse()) {
    matches.sort((x, y) => compare(valueAt(x, field), valueAt(y, field)) * (direction === 'asc' ? 1 : -1))
  }
  return (reverse ? matches.reverse() : matches).map(({ id }) => id)
}

const PATTERNS = ['a%', '%b%', '_', 'a_%', '\0%', 'ab', '%', '1%']

/** `operands` gives the values to try for each field. The field `tags` holds arrays. */
function randomWhere(random, operands, depth) {
  const where = {}
  for (const field of numbered(depth > 0 ? 1 + random.int(2) : random.int(4), () =>
    random.pick(Object.keys(operands)),
  )) {
    const operand = () => random.pick(operands[field])
    const nullable = () => (random.chance(0.1) ? null : operand())
    const pick = () => (random.chance(0.45) ? random.pick(['eq', 'eq', 'in']) : random.pick(Object.keys(OPERATORS)))
    where[field] = {}
    for (const operator of numbered(random.chance(0.2) ? 2 : 1, (i) =>
      field === 'tags' && i === 0 ? 'contains' : pick(),
    )) {
      if (operator === 'in') where[field].in = numbered(random.int(5), nullable)
      else if (operator === 'like') where[field].like = random.pick(PATTERNS)
      else where[field][operator] = /^[gl]/.test(operator) ? operand() : nullable()
    }
  }
  if (depth < 2 && random.chance(0.3 / (1 + depth))) {
    where.or = numbered(1 + random.int(3), () => randomWhere(random, operands, depth + 1))
  }
  return where
}

export function randomQuery(random, operands, sorts) {
  const usual = random.pick(['asc', 'desc'])
  const direction = () => (random.chance(0.8) ? usual : random.pick(['asc', 'desc']))
  const orderBy = Object.fromEntries(random.pick(sorts).map((field) => [field, direction()]))
  return { where: randomWhere(random, operands, 0), orderBy, reverse: random.chance(0.3) }
}
