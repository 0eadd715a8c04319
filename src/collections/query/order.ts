export interface SortField {
  field: string
  isDescending: boolean
}

/** A place in an order. */
export interface Position {
  /** One for each of the order's fields. */
  readonly sortKeys: string[]
  readonly stamp: string
}

export class Order {
  constructor(
    readonly fields: SortField[],
    /** Among the records that tie on the fields. Undefined if any order will do. */
    readonly isNewestFirst: boolean | undefined,
  ) {}

  get isAny(): boolean {
    return this.isNewestFirst === undefined
  }

  /** Zero only for one and the same record. */
  readonly compare = (a: Position, b: Position): number => {
    const { fields } = this
    for (let i = 0; i < fields.length; i++) {
      const ofA = a.sortKeys[i]
      const ofB = b.sortKeys[i]
      if (ofA !== ofB) return ofA > ofB === fields[i].isDescending ? -1 : 1
    }
    if (a.stamp === b.stamp) return 0
    return a.stamp > b.stamp === this.isNewestFirst ? -1 : 1
  }
}

export const ANY_ORDER = new Order([], undefined)
