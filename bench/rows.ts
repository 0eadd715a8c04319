// What a suite measures: its rows, and the figures for them.

/** Less is better in every unit. */
export type Unit = 'µs/op' | 'µs' | 'ms' | 'kB' | 'MB' | 'ratio' | 'count'

export type Target = { timesFaster: number } | { maxPercentOfBaseline: number } | { max: number }

export interface Reference {
  engine?: string
  row?: Row
}

export interface Row {
  /** Unique within its suite. */
  name: string
  unit: Unit
  target?: Target
  /** The engine that is judged. The suite's first, by default. */
  subject?: string
  /** The figure that its ratio is to. The suite's second engine on this same row, by default. */
  baseline?: Reference
  /** The figure that its target is to, if that is not the baseline. */
  mark?: Reference
}

export interface Figure {
  row: string
  engine: string
  value: number
  operationCount?: number
}

export function timedRow(name: string, timesFaster?: number): Row {
  return { name, unit: 'µs/op', target: timesFaster === undefined ? undefined : { timesFaster } }
}

function matchesFilter(row: Row, filter: string): boolean {
  return row.name.toLowerCase().includes(filter.toLowerCase())
}

/** The rows that match, with the rows that serve as their baselines. */
export function selectRows(rows: Row[], filter: string): Row[] {
  const matches = rows.filter((row) => matchesFilter(row, filter))
  return rows.filter((row) =>
    matches.some((match) => match === row || match.baseline?.row === row || match.mark?.row === row),
  )
}
