import type { ByteReader } from '../bytes/byte-reader.js'
import { demand } from './frames.js'
import { FromOwner } from './messages.js'
import type { Outbox } from './outbox.js'
import { readError } from './wire-values.js'

/** Acts on what the owner says of one request. `frame` is just after its type. */
export function takeAnswer(outbox: Outbox, type: number, frame: ByteReader): void {
  const request = outbox.sentAs(frame.varint())
  demand(request !== undefined && !frame.failed)
  if (type === FromOwner.progress) {
    request.noteProgress({ bytesDone: frame.varint(), bytesTotal: frame.varint() })
  } else if (type === FromOwner.taken) {
    outbox.noteTaken(request)
  } else if (type === FromOwner.done || type === FromOwner.failed) {
    const error = type === FromOwner.failed ? readError(frame) : undefined
    outbox.noteTaken(request)
    outbox.remove(request)
    if (error === undefined) request.succeed()
    else request.fail(error)
  } else if (type === FromOwner.refused) {
    const error = readError(frame)
    outbox.decline(request, () => void request.fail(error))
  } else {
    demand(type === FromOwner.conflict || type === FromOwner.stale)
    outbox.decline(request, () => (type === FromOwner.stale ? request : request.afterConflict()))
  }
}
