import { captureAsyncContext, type InContext } from '../../platform/sharing/async-context.js'
import { publicCall } from '../bytes/user-code.js'
import type { CallGate } from '../calls/call-gate.js'
import type { BatchBuilder } from '../memtable/batch.js'
import {
  type Arbiter,
  type Attempt,
  type Committed,
  isThenable,
  keepsConflicting,
  MAX_ATTEMPTS,
} from '../transaction/context.js'
import { withCallbacks } from '../transaction/transaction.js'
import { MINIMUM_TURN_MS } from '../transaction/transaction-runner.js'
import type { TransactionSource } from '../transaction/transaction-source.js'
import type { Writer } from '../write/writer.js'
import type { FrameWriter } from './frames.js'
import type { Member } from './member.js'
import { FromGuest, GIVES_WAY, IS_SYNCED } from './messages.js'
import { Premise } from './premise.js'
import { type Outcome, Step, Write } from './requests.js'
import { writeReads } from './wire-values.js'

interface CommitTerms {
  readonly premise: Premise
  readonly isSynced: boolean
  readonly givesWay: boolean
  /** Exactly one of these three is called. */
  onTaken(completion: Promise<void>): void
  onConflict(): Step | undefined
  onError(error: unknown): void
}

/** Its reads are checked here up to the latest write that has been announced, and by the owner from there on. */
class Commit extends Write {
  private readonly completion: Partial<Outcome>

  constructor(
    private readonly member: Member,
    batch: BatchBuilder,
    private readonly terms: CommitTerms,
  ) {
    const completion: Partial<Outcome> = {}
    super(batch, member.site.tree.order, terms.isSynced, false, {
      resolve: () => completion.resolve?.(),
      reject: (error) => (completion.reject ?? terms.onError)(error),
    })
    this.completion = completion
    this.isDoubtful = true
  }

  override addTo(frames: FrameWriter): boolean {
    if (this.isApplied) return super.addTo(frames)
    const { premise, isSynced, givesWay } = this.terms
    this.member.catchUp()
    if (!premise.holds()) return false
    const flags = (isSynced ? IS_SYNCED : 0) | (givesWay ? GIVES_WAY : 0)
    frames.add(FromGuest.commit, [this.number, flags, this.member.site.tree.lastSequence], (out) => {
      writeReads(out, premise.reads)
      out.append(this.batch)
    })
    return true
  }

  override runOn(writer: Writer): boolean {
    return (this.isApplied || this.terms.premise.holds()) && super.runOn(writer)
  }

  override noteTaken(): void {
    if (this.isApplied) return
    super.noteTaken()
    this.terms.premise.release()
    this.terms.onTaken(new Promise((resolve, reject) => Object.assign(this.completion, { resolve, reject })))
  }

  override afterConflict(): Step | undefined {
    this.terms.premise.release()
    return this.terms.onConflict()
  }

  override fail(error: unknown): void {
    this.terms.premise.release()
    super.fail(error)
  }
}

interface Proposal<T> {
  readonly result: T
  readonly isSynced: boolean
  readonly givesWay: boolean
  readonly runAgain?: (() => Attempt<T>) | undefined
  readonly attempt: number
  endTurn?(): void
}

/** The commits of one handle's transactions that began while it was a guest. */
export class Commits implements Arbiter {
  constructor(
    private readonly member: Member,
    private readonly gate: CallGate,
  ) {}

  isNeededFor(source: TransactionSource): boolean {
    return source.pinned.frozenState !== undefined
  }

  commit(source: TransactionSource, isSynced: boolean): Promise<Committed<undefined> | undefined> {
    return this.propose(source, { result: undefined, isSynced, givesWay: false, attempt: 1 })
  }

  commitUpdate<T>(
    source: TransactionSource,
    result: T,
    isSynced: boolean,
    runAgain: (() => Attempt<T>) | undefined,
  ): Promise<Committed<T> | undefined> {
    return publicCall(() => this.propose(source, { result, isSynced, givesWay: true, runAgain, attempt: 1 }))
  }

  waitForTurn(lost: TransactionSource, durationMs: number, end: Promise<void>): Promise<void> {
    let endTurn = (): void => {}
    const granted = new Promise<void>((resolve) => {
      endTurn = this.member.askForTurn(lost.reads, durationMs, resolve)
    })
    Promise.allSettled([granted.then(() => end).then(() => endTurn())])
    return granted
  }

  private propose<T>(source: TransactionSource, proposal: Proposal<T>): Promise<Committed<T> | undefined> {
    const { member } = this
    const { tree, turns, pacer } = member.site
    const { result, isSynced, givesWay, runAgain } = proposal
    source.prepareToCommit()
    const batch = source.lastWrites()
    if (givesWay && runAgain === undefined && turns.mustGiveWay(batch, source)) return Promise.resolve(undefined)
    const starved = turns.starvedBy(batch, source)
    const committed = (written: Promise<void>): Committed<T> => ({
      result,
      completion: withCallbacks(source, turns.holdBack(written, starved)),
    })
    const premise = new Premise(source, { tree, gate: this.gate })
    let isSubmitted = false
    try {
      if (batch.count === 0 && !isSynced && member.isClear && premise.holds()) {
        return Promise.resolve(committed(pacer.pause()))
      }
      isSubmitted = true
      return new Promise((resolve, reject) => {
        const inContext = captureAsyncContext()
        const onTaken = (written: Promise<void>): void => {
          proposal.endTurn?.()
          resolve(inContext(() => committed(written)))
        }
        const onConflict = (): Step | undefined => this.afterConflict(premise, proposal, inContext, resolve)
        const commit = new Commit(member, batch, { premise, isSynced, givesWay, onTaken, onConflict, onError: reject })
        // It may write other keys the next time.
        if (runAgain !== undefined) commit.footprint = 'any'
        member.submit(commit)
      })
    } finally {
      if (!isSubmitted) premise.release()
      batch.data.release()
    }
  }

  /** A function that is not async is run again before any later call, once the others give way to it. */
  private afterConflict<T>(
    lost: Premise,
    { runAgain, isSynced, attempt }: Proposal<T>,
    inContext: InContext,
    resolve: (outcome: Promise<Committed<T> | undefined> | undefined) => void,
  ): Step | undefined {
    if (runAgain === undefined || attempt >= MAX_ATTEMPTS) {
      resolve(runAgain && Promise.reject(keepsConflicting()))
      return undefined
    }
    const again = async (): Promise<Committed<T> | undefined> => {
      const { source, returned } = runAgain()
      try {
        const isAsync = isThenable(returned)
        const result = isAsync ? await returned : returned
        const next = { result, isSynced, givesWay: true, attempt: attempt + 1, endTurn }
        return publicCall(() => this.propose(source, isAsync ? next : { ...next, runAgain }))
      } finally {
        source.end()
      }
    }
    const step = new Step('any', () => resolve(inContext(again).finally(endTurn)))
    step.isReady = false
    const endTurn = this.member.askForTurn(lost.reads, MINIMUM_TURN_MS, () => {
      step.isReady = true
    })
    return step
  }
}
