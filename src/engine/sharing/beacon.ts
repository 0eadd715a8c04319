// Each owner has a file, SHARED-<term>.owner, that it changes in place. A guest reads its notice before each read of
// the database, which takes one system call and nothing of the owner's time.
//
//   file   := notice, 8 unused bytes, seat*                       All numbers are little-endian.
//   notice := CRC-32C of the rest (4), protocol (2), phase (1), quiet (1), process (4), arrangement (4), sequence (double)
//
// `ledger.ts` has the seats.
//
// That system call takes longer than a read from memory. So when nothing has been written for a while, the notice says
// that it is quiet, and a guest that sees this may go LEASE_MS without looking again. In return, whoever ends the quiet
// lets that much time pass before the next write completes.

import { SHARING_PREFIX } from '../../base/file-names.js'
import type { SideFile, Venue } from '../../platform/sharing/venue.js'
import { Slab } from '../bytes/slab.js'
import { crc32c } from '../codec/crc32c.js'
import type { Folder } from '../storage/folder.js'

/** Covers this file's layout and the messages. Handles work together only if they have the same. */
export const PROTOCOL = 1
export const LEASE_MS = 0.04
export const SEATS_START = 32
const NOTICE_BYTES = 24
const [PROTOCOL_AT, PHASE_AT, QUIET_AT, PROCESS_AT, ARRANGEMENT_AT, SEQUENCE_AT] = [4, 6, 7, 8, 12, 16]
/** A read can overlap a write, and see part of it. */
const MAX_TORN_READS = 1000

/** 'retired' has the last sequence of the term. 'void' has no promise at all, and any unreadable notice is taken as it. */
const PHASES = ['void', 'starting', 'serving', 'retired'] as const

export interface Notice {
  phase: (typeof PHASES)[number]
  isQuiet: boolean
  /** The one process whose threads may be guests, or 0 for any. */
  processId: number
  /** Counts the changes of journal and of version. */
  arrangement: number
  /** No later write has completed. */
  sequence: number
}

export const VOID: Notice = { phase: 'void', isQuiet: false, processId: 0, arrangement: 0, sequence: 0 }

export const isLive = ({ phase }: Notice): boolean => phase === 'starting' || phase === 'serving'

export const beaconName = (term: string): string => `${SHARING_PREFIX}${term}.owner`

export function termsIn(folder: Folder): string[] {
  return folder.list().flatMap((name) => /^SHARED-([0-9a-f]{24})\.owner$/.exec(name)?.[1] ?? [])
}

const checksumOf = (notice: Slab): number => crc32c(notice, PROTOCOL_AT, NOTICE_BYTES - PROTOCOL_AT)

export class Beacon {
  private readonly latest = Slab.allocate(NOTICE_BYTES)
  private readonly seen = new DataView(new ArrayBuffer(NOTICE_BYTES))
  private hasSeen = false

  constructor(
    readonly term: string,
    readonly file: SideFile,
  ) {}

  static open(venue: Venue, term: string, access: 'read' | 'write' = 'read'): Beacon | undefined {
    const file = venue.openFile(beaconName(term), access)
    return file && new Beacon(term, file)
  }

  /** The first whose notice is as wanted. The caller closes it. */
  static find(venue: Venue, folder: Folder, isWanted: (notice: Notice) => boolean): Beacon | undefined {
    for (const term of termsIn(folder)) {
      const beacon = Beacon.open(venue, term)
      let isFound = false
      try {
        isFound = beacon !== undefined && isWanted(beacon.read())
      } finally {
        if (!isFound) beacon?.close()
      }
      if (isFound) return beacon
    }
    return undefined
  }

  /** Whether the notice is still the one that was marked as seen. */
  isAsSeen(): boolean {
    const { latest, seen } = this
    if (!this.hasSeen || this.file.read(latest.bytes, 0) !== NOTICE_BYTES) return false
    for (let at = 0; at < NOTICE_BYTES; at += 4) if (latest.view.getInt32(at) !== seen.getInt32(at)) return false
    return true
  }

  /** Marks the notice that `read` gave last. */
  markSeen(): void {
    for (let at = 0; at < NOTICE_BYTES; at += 4) this.seen.setInt32(at, this.latest.view.getInt32(at))
    this.hasSeen = true
  }

  markUnseen(): void {
    this.hasSeen = false
  }

  read(): Notice {
    const { latest } = this
    const { view } = latest
    for (let reads = 0; reads < MAX_TORN_READS && this.file.read(latest.bytes, 0) === NOTICE_BYTES; reads++) {
      if (view.getInt32(0, true) !== checksumOf(latest)) continue
      if (view.getUint16(PROTOCOL_AT, true) !== PROTOCOL) break
      return {
        phase: PHASES[view.getUint8(PHASE_AT)] ?? 'void',
        isQuiet: view.getUint8(QUIET_AT) === 1,
        processId: view.getUint32(PROCESS_AT, true),
        arrangement: view.getUint32(ARRANGEMENT_AT, true),
        sequence: view.getFloat64(SEQUENCE_AT, true),
      }
    }
    return VOID
  }

  write({ phase, isQuiet, processId, arrangement, sequence }: Notice): void {
    const { latest } = this
    const { view } = latest
    view.setUint16(PROTOCOL_AT, PROTOCOL, true)
    view.setUint8(PHASE_AT, PHASES.indexOf(phase))
    view.setUint8(QUIET_AT, Number(isQuiet))
    view.setUint32(PROCESS_AT, processId, true)
    view.setUint32(ARRANGEMENT_AT, arrangement, true)
    view.setFloat64(SEQUENCE_AT, sequence, true)
    view.setInt32(0, checksumOf(latest), true)
    this.file.write(latest.bytes, 0)
  }

  close(): void {
    this.file.close()
  }
}
