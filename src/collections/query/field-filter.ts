import { isRegExp } from '../../platform/values.js'
import { invalid } from '../arguments.js'
import { checkField } from '../fields.js'
import { NULL_KEY, PAST, sortKeyOf, stringPrefixKey, UNORDERED_KEY } from '../sort-key.js'
import { hasFields } from '../values.js'
import { LikePattern } from './like.js'

const OPERATORS = 'eq, ne, gt, gte, lt, lte, in, contains, like, matches'

/** A record's fields, some of which an index entry may give without the record. */
export interface FieldSource {
  hasInIndex(field: string): boolean
  sortKeyAt(field: string): string
  /** Undefined if it is no string. */
  textAt(field: string): string | undefined
  valueAt(field: string): unknown
}

function operandKey(operand: unknown, name: string): string {
  // Ignoring it would turn a lookup by a missing token into a match for every record.
  if (operand === undefined) throw invalid(`${name} is undefined. Leave it out, or use null to match a missing field`)
  const key = sortKeyOf(operand)
  if (key !== UNORDERED_KEY) return key
  const hint = isRegExp(operand)
    ? '. Give a RegExp as { matches }'
    : Array.isArray(operand)
      ? '. Give a list as { in }'
      : ''
  throw invalid(`${name} must be a string, a number, a bigint, a boolean, a valid Date, bytes or null${hint}`)
}

/** The conditions on one field: sort keys that an index can go straight to, and tests of what it finds there. */
export class FieldFilter {
  /** Inclusive. */
  lower = ''
  /** Exclusive. */
  upper = PAST
  /** The only keys that it accepts, if it has a list of them. They are all within the bounds. */
  points: Set<string> | undefined = undefined
  /** The key of what the field must contain. */
  member: string | undefined = undefined
  private excluded: string | undefined = undefined
  private readonly textTests: ((text: string) => boolean)[] = []

  constructor(
    readonly field: string,
    condition: unknown,
    parentName: string,
  ) {
    checkField(field, parentName)
    const name = `${parentName}.${field}`
    if (!hasFields(condition)) {
      this.points = new Set<string>().add(operandKey(condition, name))
      return
    }
    const operands = Object.entries(condition)
    if (operands.length === 0) throw invalid(`${name} is an object with none of the operators ${OPERATORS}`)
    for (const [operator, operand] of operands) this.add(operator, operand, `${name}.${operator}`)
    for (const key of this.points ?? []) if (!this.isWithinBounds(key)) this.points?.delete(key)
  }

  get hasBounds(): boolean {
    return this.lower !== ''
  }

  /** Whether there is nothing to test in a record that an index has found by this filter. */
  isExactIn(isMulti: boolean): boolean {
    const hasOtherKind = isMulti ? this.hasBounds || this.points !== undefined : this.member !== undefined
    return !hasOtherKind && this.excluded === undefined && this.textTests.length === 0
  }

  accepts(source: FieldSource): boolean {
    const { field, points, excluded, member, textTests } = this
    if (points !== undefined || this.hasBounds || excluded !== undefined) {
      const key = source.sortKeyAt(field)
      if (key === excluded || !(points?.has(key) ?? this.isWithinBounds(key))) return false
    }
    if (textTests.length > 0) {
      const text = source.textAt(field)
      if (text === undefined || !textTests.every((test) => test(text))) return false
    }
    if (member === undefined) return true
    const value = source.valueAt(field)
    // `findIndex` visits the holes, as an index does.
    return Array.isArray(value) && value.findIndex((each) => sortKeyOf(each) === member) >= 0
  }

  private isWithinBounds(key: string): boolean {
    return key >= this.lower && key < this.upper
  }

  private add(operator: string, operand: unknown, name: string): void {
    if (operator === 'eq') this.keepOnly([operandKey(operand, name)])
    else if (operator === 'ne') this.excluded = operandKey(operand, name)
    else if (operator === 'contains') this.member = operandKey(operand, name)
    else if (operator === 'in') {
      if (!Array.isArray(operand)) throw invalid(`${name} must be an array`)
      this.keepOnly(Array.from(operand, (each, i) => operandKey(each, `${name}[${i}]`)))
    } else if (['gt', 'gte', 'lt', 'lte'].includes(operator)) {
      this.addBound(operator, operandKey(operand, name), name)
    } else if (operator === 'like') {
      if (typeof operand !== 'string') throw invalid(`${name} must be a string`)
      const pattern = new LikePattern(operand, name)
      const prefixKey = stringPrefixKey(pattern.prefix)
      if (pattern.prefix !== '') this.narrow(prefixKey, prefixKey + PAST)
      this.textTests.push((text) => pattern.test(text))
    } else if (operator === 'matches') {
      if (!isRegExp(operand)) throw invalid(`${name} must be a RegExp. A string is never taken for one`)
      // Unlike `test`, `search` carries no position from one record to the next under the g and y flags.
      const expression = new RegExp(operand)
      this.textTests.push((text) => text.search(expression) >= 0)
    } else
      throw invalid(
        `${name} is not an operator. The operators are ${OPERATORS}. Reach a nested field by a path with dots`,
      )
  }

  private keepOnly(keys: string[]): void {
    this.points = new Set(keys.filter((key) => this.points?.has(key) ?? true))
  }

  /** The other end is that of the operand's type, whose tag is the key's first byte. */
  private addBound(operator: string, key: string, name: string): void {
    if (key === NULL_KEY) throw invalid(`${name} cannot be null`)
    const edge = operator === 'gt' || operator === 'lte' ? key + PAST : key
    if (operator.startsWith('g')) this.narrow(edge, String.fromCharCode(key.charCodeAt(0) + 1))
    else this.narrow(key[0], edge)
  }

  private narrow(lower: string, upper: string): void {
    if (lower > this.lower) this.lower = lower
    if (upper < this.upper) this.upper = upper
  }
}
