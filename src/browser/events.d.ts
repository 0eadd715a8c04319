// The `events` package, which abstract-level's class extends. Its usual types are Node's.

type EventName = string | symbol
/** A listener may declare any parameters, or leave them to be `unknown`. */
type Listener = { listener(...parts: unknown[]): void }['listener']

export declare class EventEmitter {
  on(event: EventName, listener: Listener): this
  once(event: EventName, listener: Listener): this
  off(event: EventName, listener: Listener): this
  addListener(event: EventName, listener: Listener): this
  prependListener(event: EventName, listener: Listener): this
  removeListener(event: EventName, listener: Listener): this
  removeAllListeners(event?: EventName): this
  listenerCount(event: EventName): number
  setMaxListeners(count: number): this
  emit(event: EventName, ...parts: unknown[]): boolean
}
