import { captureAsyncContext } from '../../platform/sharing/async-context.js'
import { refuseReentry } from '../bytes/user-code.js'
import { CallGate } from '../calls/call-gate.js'
import type { TransactionCall } from '../calls/running-transactions.js'
import { type Footprint, NO_KEYS } from './footprints.js'
import type { Member } from './member.js'
import { Step } from './requests.js'

/** The gate of one shared handle. It can put an async call off until the writes before it have taken effect. */
export class SharedGate extends CallGate {
  /** Set while a call that was put off is being made. It came before any close. */
  private isMakingEarlierCall = false
  private lastPutOff: Promise<unknown> | undefined = undefined

  constructor(private readonly member: Member) {
    super(member.site, member.site.settings.readOnly ? undefined : member)
  }

  override checkOpen(call?: TransactionCall): void {
    if (this.isMakingEarlierCall) refuseReentry()
    else super.checkOpen(call)
  }

  override enterInOrder(call?: TransactionCall): void {
    super.enterInOrder(call)
    this.member.catchUp()
  }

  override async settle(): Promise<void> {
    await this.lastPutOff
    await super.settle()
    // A watch that ends with the handle is to have this handle's last writes.
    if (!this.member.isClear) await this.putOff(NO_KEYS, async () => {})
  }

  protected override isHeldUp(): boolean {
    return this.member.isKeptWaiting
  }

  /** `call` must not throw, and must own its arguments. */
  putOff<T>(footprint: Footprint, call: () => Promise<T>): Promise<T> {
    const inContext = captureAsyncContext()
    return new Promise((resolve) => {
      const made = new Promise<void>((onMade) => {
        const make = (): void => {
          const wasMaking = this.isMakingEarlierCall
          this.isMakingEarlierCall = true
          resolve(inContext(call))
          this.isMakingEarlierCall = wasMaking
          onMade()
        }
        this.member.submit(new Step(footprint, make))
      })
      // One that is put off from within another is made sooner than those that were waiting.
      this.lastPutOff = this.lastPutOff?.then(() => made) ?? made
    })
  }
}
