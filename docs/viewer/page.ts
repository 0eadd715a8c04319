import { wrap } from 'comlink'
import { byId, newestOnly } from './dom.js'
import { chosenFolders, droppedFolders, type Folder } from './folders.js'
import { sizeOf } from './formats.js'
import { KeyList } from './key-list.js'
import { showSummary } from './summary.js'
import { ValueView } from './value-view.js'
import type { Explorer } from './worker.js'

const NOT_A_DATABASE = 'This is not a LevelDB database'
const HEADINGS: Record<string, string> = {
  DB_NOT_FOUND: NOT_A_DATABASE,
  CORRUPTION: 'This database is damaged or incomplete',
  COMPARATOR_MISMATCH: 'This database keeps its keys in an order that the viewer does not know',
}

const explorer = wrap<Explorer>(new Worker(new URL('worker.js', import.meta.url), { type: 'module' }))
const valueView = new ValueView(explorer)
const keyList = new KeyList(explorer, (key) => valueView.show(key))
const picker = byId<HTMLInputElement>('picker')
const databases = byId<HTMLSelectElement>('databases')
const startRequest = newestOnly()

let folders: Folder[] = []
/** The worker has one database at a time, so one opening must end before the next begins. */
let lastOpening: Promise<unknown> = Promise.resolve()

function enter(state: 'opening' | 'open' | 'failed', heading = '', detail = ''): void {
  document.body.dataset.state = state
  byId('problem-heading').textContent = heading
  byId('problem-detail').textContent = detail
}

async function show({ files }: Folder): Promise<void> {
  const isNewest = startRequest()
  enter('opening')
  const opening = lastOpening.then(async () => explorer.open(files))
  lastOpening = Promise.allSettled([opening])
  const opened = await opening
  if (!isNewest()) return
  if ('code' in opened)
    return enter('failed', HEADINGS[opened.code] ?? 'This folder cannot be opened', `${opened.message}.`)
  showSummary(opened.stats, files)
  const torn = `The last ${sizeOf(opened.droppedBytes)} of its writes were cut off or damaged, and are left out.`
  byId('warning').textContent = opened.droppedBytes > 0 ? torn : ''
  valueView.forgetFormat()
  enter('open')
  await keyList.start()
}

async function offer(found: Folder[]): Promise<void> {
  folders = found
  databases.replaceChildren(...found.map(({ path }) => new Option(path)))
  databases.hidden = found.length < 2
  byId('folder-name').textContent = found.length === 1 ? found[0].path : ''
  if (found.length > 0) return show(found[0])
  startRequest()
  enter(
    'failed',
    NOT_A_DATABASE,
    'Neither it nor any folder inside it has a file named CURRENT, a MANIFEST or a table.',
  )
}

function report(error: Error): void {
  enter('failed', 'This folder cannot be read', error.message)
}

for (const button of document.querySelectorAll('.choose')) button.addEventListener('click', () => picker.click())
picker.addEventListener('change', () => {
  if (picker.files !== null) offer(chosenFolders(picker.files)).catch(report)
  // So that the same folder can be chosen again.
  picker.value = ''
})
databases.addEventListener('change', () => show(folders[databases.selectedIndex]).catch(report))

addEventListener('dragover', (event) => {
  if (!event.dataTransfer?.types.includes('Files')) return
  event.preventDefault()
  document.body.classList.add('dragging')
})
addEventListener('dragleave', () => document.body.classList.remove('dragging'))
addEventListener('drop', (event) => {
  if (!event.dataTransfer?.types.includes('Files')) return
  event.preventDefault()
  document.body.classList.remove('dragging')
  droppedFolders(event.dataTransfer).then(offer).catch(report)
})
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === byId('prefix') || document.body.dataset.state !== 'open') return
  event.preventDefault()
  byId<HTMLInputElement>('prefix').focus()
})
