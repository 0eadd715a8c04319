// How a guest learns the fate of writes that were never answered. Before an owner applies a guest's write, it records
// the write's number and the sequence that it will reach, in the guest's seat of the beacon. When the term is over, its
// last sequence is put in the notice. The write was applied if and only if that sequence has been reached.
//
//   seat := ticket, request number, sequence, unused              Each is a little-endian double.

import { Slab } from '../bytes/slab.js'
import { type Beacon, SEATS_START } from './beacon.js'

const SEAT_BYTES = 32
const [TICKET_AT, REQUEST_AT, SEQUENCE_AT] = [0, 8, 16]
/** Beyond this many, the seat that has been empty longest is given to the next guest. */
const MAX_EMPTY_SEATS = 1024

export class Seat {
  /** The owner has taken every request up to this one, and no later one. */
  takenNumber = 0
  /** Ends the link that the seat is used through, if there is one. */
  evict: (() => void) | undefined = undefined

  constructor(
    /** Never given twice in a term. */
    readonly ticket: number,
    readonly index: number,
  ) {}
}

/** The owner's side. */
export class Ledger {
  private readonly seats = new Map<number, Seat>()
  /** Longest empty first. */
  private readonly empty = new Set<Seat>()
  private readonly unwritten = new Map<Seat, { number: number; sequence: number }>()
  private readonly record = new Slab(new ArrayBuffer(SEAT_BYTES))
  private lastTicket = 0

  constructor(private readonly beacon: Beacon) {}

  /** The seat with this ticket if it is still kept, and otherwise a new one. */
  take(ticket: number): Seat {
    const seat = this.seats.get(ticket) ?? this.add()
    seat.evict?.()
    this.empty.delete(seat)
    return seat
  }

  leave(seat: Seat): void {
    seat.evict = undefined
    this.empty.add(seat)
  }

  intend(seat: Seat, number: number, sequence: number): void {
    this.unwritten.set(seat, { number, sequence })
  }

  /** For a write that was refused, whose sequence will go to another. */
  retract(seat: Seat): void {
    this.intend(seat, seat.takenNumber, 0)
  }

  /** Must succeed before any write is applied. */
  writeOut(): void {
    if (this.unwritten.size === 0) return
    for (const [seat, { number, sequence }] of this.unwritten) this.write(seat, number, sequence)
    this.unwritten.clear()
  }

  private add(): Seat {
    const [reused] = this.empty.size >= MAX_EMPTY_SEATS ? this.empty : []
    const seat = new Seat(++this.lastTicket, reused?.index ?? this.seats.size)
    this.write(seat, 0, 0)
    if (reused !== undefined) {
      this.empty.delete(reused)
      this.seats.delete(reused.ticket)
      this.unwritten.delete(reused)
    }
    this.seats.set(seat.ticket, seat)
    return seat
  }

  private write({ ticket, index }: Seat, number: number, sequence: number): void {
    const { view, bytes } = this.record
    view.setFloat64(TICKET_AT, ticket, true)
    view.setFloat64(REQUEST_AT, number, true)
    view.setFloat64(SEQUENCE_AT, sequence, true)
    this.beacon.file.write(bytes, SEATS_START + index * SEAT_BYTES)
  }
}

/** The guest's side: the last of its requests that a term which is over has applied. Undefined if that cannot be known. */
export function lastAppliedIn(beacon: Beacon, { ticket, index }: Pick<Seat, 'ticket' | 'index'>): number | undefined {
  const notice = beacon.read()
  const { view, bytes } = Slab.allocate(SEAT_BYTES)
  if (notice.phase !== 'retired' || beacon.file.read(bytes, SEATS_START + index * SEAT_BYTES) < SEAT_BYTES) {
    return undefined
  }
  if (view.getFloat64(TICKET_AT, true) !== ticket) return undefined
  return view.getFloat64(REQUEST_AT, true) - (view.getFloat64(SEQUENCE_AT, true) <= notice.sequence ? 0 : 1)
}
