import type { Remote } from 'comlink'
import { byId, newestOnly } from './dom.js'
import { countOf, escapedStart, hexDump, indentedJson, sizeOf, tryText } from './formats.js'
import type { Explorer } from './worker.js'

/** A browser takes seconds to lay out much more than this. */
const SHOWN_BYTES = 200_000
const SHOWN_KEY_BYTES = 2000

type Format = 'text' | 'json' | 'hex'

function bestFormatFor(value: Uint8Array): Format {
  const text = tryText(value)
  if (text === undefined || /[^\P{Cc}\s]/u.test(text)) return 'hex'
  return /^\s*[{[]/.test(text) && value.length <= SHOWN_BYTES && indentedJson(text) !== undefined ? 'json' : 'text'
}

function render(value: Uint8Array, format: Format): { body: string; remark?: string } {
  if (value.length === 0) return { body: '', remark: 'This value is empty.' }
  const start = value.subarray(0, SHOWN_BYTES)
  const cut = start.length < value.length ? `Only the first ${sizeOf(SHOWN_BYTES)} are shown.` : undefined
  if (format === 'hex') return { body: hexDump(start), remark: cut }
  const text = new TextDecoder('utf-8', { ignoreBOM: true }).decode(start)
  if (cut !== undefined) return { body: text, remark: cut }
  if (tryText(value) === undefined) return { body: text, remark: 'This value is not UTF-8 text. Hex shows every byte.' }
  const json = format === 'json' ? indentedJson(text) : text
  return json === undefined ? { body: text, remark: 'This value is not JSON, so it is shown as text.' } : { body: json }
}

/** The selected key and its value. The format follows the value until the user chooses one. */
export class ValueView {
  private readonly formats = byId('formats')
  private readonly startRequest = newestOnly()
  private value: Uint8Array | undefined
  private chosen: Format | undefined

  constructor(private readonly explorer: Remote<Explorer>) {
    this.formats.addEventListener('click', ({ target }) => {
      if (!(target instanceof HTMLInputElement)) return
      this.chosen = target.value as Format
      this.draw()
    })
  }

  forgetFormat(): void {
    this.chosen = undefined
  }

  async show(key: Uint8Array | undefined): Promise<void> {
    const isNewest = this.startRequest()
    const [outcome] = await Promise.allSettled([key && this.explorer.value(key)])
    if (!isNewest()) return
    this.value = outcome.status === 'fulfilled' ? outcome.value : undefined
    byId('selected-key').textContent = key ? escapedStart(key, SHOWN_KEY_BYTES) : ''
    byId('value-size').textContent = this.value ? countOf(this.value.length, 'byte') : ''
    this.draw(outcome.status === 'rejected' ? `This value cannot be read. ${outcome.reason.message}.` : '')
  }

  private draw(whyNone = ''): void {
    const { value } = this
    const format = this.chosen ?? (value ? bestFormatFor(value) : 'text')
    const { body, remark = '' } = value ? render(value, format) : { body: '', remark: whyNone }
    for (const input of this.formats.querySelectorAll('input')) input.checked = input.value === format
    byId('remark').textContent = remark
    const view = byId('value')
    view.className = format
    view.textContent = body
    view.scrollTo(0, 0)
  }
}
