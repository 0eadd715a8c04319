export function emitWarning(message: string): void {
  console.warn(`VarveWarning: ${message}`)
}
