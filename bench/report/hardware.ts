import { availableParallelism, cpus, totalmem, type } from 'node:os'

export function describeHardware(): string {
  const processor = `${cpus().at(0)?.model.trim() ?? 'Unknown processor'}, ${availableParallelism()} cores`
  return `${processor}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()} ${process.arch}, Node ${process.versions.node}`
}
