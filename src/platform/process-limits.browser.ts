export function descriptorLimit(): number {
  return Infinity
}
