/** The engine's name for the arrays that it hands out. There is no such class here, so none of Node's methods compile. */
type Buffer = Uint8Array<ArrayBuffer>
