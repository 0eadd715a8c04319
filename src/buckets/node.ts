import { VarveError } from '../index.js'
import { copyOf } from '../platform/buffers.js'
import { textOf } from '../platform/text.js'
import { quote } from './arguments.js'
import { entriesOf, namesOf, subBucketOf } from './layout.js'

/** What all the handles and cursors on one bucket share within a transaction. */
export class BucketNode {
  readonly entryPrefix: Buffer
  readonly namePrefix: Buffer
  /** Goes up with each put and delete, which tells a cursor that its view is out of date. */
  writeCount = 0
  /** While this stays the same, a stretch that was empty still is. */
  putCount = 0
  private readonly children = new Map<string, BucketNode>()
  private isDeleted = false

  constructor(
    readonly prefix: Buffer,
    /** Undefined at the root. */
    readonly name?: Buffer,
  ) {
    this.entryPrefix = entriesOf(prefix)
    this.namePrefix = namesOf(prefix)
  }

  child(name: Buffer): BucketNode {
    const text = textOf(name, 'latin1')
    const child = this.children.get(text) ?? new BucketNode(subBucketOf(this.prefix, name), copyOf(name))
    this.children.set(text, child)
    return child
  }

  deleteChild(name: Buffer): void {
    const doomed = [this.child(name)]
    this.children.delete(textOf(name, 'latin1'))
    for (const node of doomed) {
      node.isDeleted = true
      for (const child of node.children.values()) doomed.push(child)
    }
  }

  checkExists(): void {
    if (this.isDeleted && this.name) throw new VarveError('NOT_FOUND', `The bucket ${quote(this.name)} was deleted`)
  }
}
