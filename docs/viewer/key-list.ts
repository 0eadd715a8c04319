import type { Remote } from 'comlink'
import { byId, element, newestOnly } from './dom.js'
import { escapedStart, sizeOf, unescaped } from './formats.js'
import type { Explorer, KeyPage, Place } from './worker.js'

const SHOWN_KEY_BYTES = 200
const NO_KEYS: KeyPage = { rows: [], hasEarlier: false, hasLater: false }

/** The search field, one page of keys, and the buttons that turn it. */
export class KeyList {
  private readonly list = byId('keys')
  private readonly search = byId<HTMLInputElement>('prefix')
  private readonly earlier = byId<HTMLButtonElement>('earlier')
  private readonly later = byId<HTMLButtonElement>('later')
  private readonly startRequest = newestOnly()
  private page = NO_KEYS
  private pageNumber = 1
  private selected = 0

  constructor(
    private readonly explorer: Remote<Explorer>,
    private readonly onSelect: (key: Uint8Array | undefined) => void,
  ) {
    this.search.addEventListener('input', () => this.load({}, 1))
    this.search.addEventListener('keydown', (event) => {
      if (event.key !== 'Enter' && event.key !== 'ArrowDown') return
      event.preventDefault()
      this.list.focus()
    })
    this.earlier.addEventListener('click', () => this.turnBack())
    this.later.addEventListener('click', () => this.turnOn())
    this.list.addEventListener('keydown', (event) => this.onKey(event))
  }

  /** For a database that has just been opened. */
  async start(): Promise<void> {
    this.search.value = ''
    await this.load({}, 1)
    this.list.focus()
  }

  private onKey(event: KeyboardEvent): void {
    const last = this.page.rows.length - 1
    const moves: Record<string, () => void> = {
      ArrowDown: () => (this.selected < last ? this.select(this.selected + 1) : this.turnOn()),
      ArrowUp: () => (this.selected > 0 ? this.select(this.selected - 1) : this.turnBack(true)),
      Home: () => this.select(0),
      End: () => this.select(last),
      PageDown: () => this.turnOn(),
      PageUp: () => this.turnBack(),
    }
    if (!(event.key in moves)) return
    event.preventDefault()
    moves[event.key]()
  }

  private turnOn(): void {
    if (this.page.hasLater) this.load({ after: this.page.rows.at(-1)?.key }, this.pageNumber + 1)
  }

  private turnBack(selectsLast = false): void {
    if (this.page.hasEarlier) this.load({ before: this.page.rows[0].key }, this.pageNumber - 1, selectsLast)
  }

  private async load(place: Place, pageNumber: number, selectsLast = false): Promise<void> {
    const isNewest = this.startRequest()
    const prefix = unescaped(this.search.value)
    this.search.setAttribute('aria-invalid', String(prefix === undefined))
    let page = NO_KEYS
    let whyNone = 'Write a byte as \\x and two hex digits, and a backslash as \\\\.'
    try {
      if (prefix !== undefined) {
        page = await this.explorer.page(prefix, place)
        whyNone = prefix.length === 0 ? 'This database has no keys.' : 'No key starts with that.'
      }
    } catch (error) {
      whyNone = `These keys cannot be read. ${(error as Error).message}.`
    }
    if (!isNewest()) return
    this.page = page
    this.pageNumber = pageNumber
    this.draw(whyNone)
    this.select(selectsLast ? page.rows.length - 1 : 0)
  }

  private draw(whyNone: string): void {
    const { rows, hasEarlier, hasLater } = this.page
    const options = rows.map(({ key, valueBytes }, index) => {
      const name = element('span', key.length === 0 ? 'key blank' : 'key', escapedStart(key, SHOWN_KEY_BYTES))
      const option = element('div', 'row', name, element('span', 'size', sizeOf(valueBytes)))
      option.id = `key-${index}`
      option.setAttribute('role', 'option')
      option.addEventListener('click', () => this.select(index))
      return option
    })
    this.list.replaceChildren(...options)
    byId('no-keys').textContent = rows.length === 0 ? whyNone : ''
    byId('page-number').textContent = rows.length === 0 ? '' : `Page ${this.pageNumber}`
    // A button that was really disabled would drop the keyboard's focus.
    this.earlier.setAttribute('aria-disabled', String(!hasEarlier))
    this.later.setAttribute('aria-disabled', String(!hasLater))
  }

  private select(index: number): void {
    this.selected = index
    for (const [i, option] of [...this.list.children].entries())
      option.setAttribute('aria-selected', String(i === index))
    const option = this.list.children.item(index)
    this.list.setAttribute('aria-activedescendant', option?.id ?? '')
    option?.scrollIntoView({ block: 'nearest' })
    this.onSelect(this.page.rows[index]?.key)
  }
}
