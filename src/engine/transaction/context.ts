import { VarveError } from '../../base/errors.js'
import type { CallContext } from '../calls/call-gate.js'
import type { TransactionSource } from './transaction-source.js'
import type { TurnLine } from './turn-line.js'

/** Only writes that cannot be made to wait, such as the function's own plain ones, can use these up. */
export const MAX_ATTEMPTS = 100

export function keepsConflicting(): VarveError {
  return new VarveError('CONFLICT', 'What the update reads keeps being changed. Inside it, write only through tx')
}

/** An update's function that has been called. */
export interface Attempt<T> {
  readonly source: TransactionSource
  readonly returned: T | Promise<T>
}

export interface Committed<T> {
  readonly result: T
  readonly completion: Promise<void>
}

/** Commits for a guest of a shared database, which cannot know within the call whether there is a conflict. */
export interface Arbiter {
  isNeededFor(source: TransactionSource): boolean
  /** Undefined after a conflict. The source may be ended once this has returned. */
  commit(source: TransactionSource, isSynced: boolean): Promise<Committed<undefined> | undefined>
  /** As `commit`, but it may give way. With `runAgain` it keeps its place in call order through a conflict. */
  commitUpdate<T>(
    source: TransactionSource,
    result: T,
    isSynced: boolean,
    runAgain: (() => Attempt<T>) | undefined,
  ): Promise<Committed<T> | undefined>
  /** Resolves when the updates of other handles give way to what `lost` read, which they do until `end`. */
  waitForTurn(lost: TransactionSource, durationMs: number, end: Promise<void>): Promise<void>
}

export interface TransactionContext extends CallContext {
  readonly turns: TurnLine
  readonly arbiter: Arbiter | undefined
}

export function isThenable<T>(value: T | Promise<T>): value is Promise<T> {
  return typeof (value as Promise<T> | null | undefined)?.then === 'function'
}
