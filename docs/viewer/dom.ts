export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  const found = document.getElementById(id)
  if (found === null) throw new Error(`The page has no #${id}`)
  return found as T
}

/** A string among the children becomes text. Nothing in the viewer is ever parsed as HTML. */
export function element(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag)
  made.className = className
  made.append(...children)
  return made
}

/** For a kind of request of which only the newest matters. Each call gives a test for whether it still is that. */
export function newestOnly(): () => () => boolean {
  let count = 0
  return () => {
    const own = ++count
    return () => own === count
  }
}
