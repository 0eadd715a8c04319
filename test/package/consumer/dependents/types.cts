import { ClassicLevel, type DatabaseOptions } from 'varvedb-classic-level'
import { ClassicLevel as ClassicLevelV1, type IteratorOptions } from 'varvedb-classic-level-v1'
import leveldown, { type LevelDown } from 'varvedb-leveldown'

export async function use(options: DatabaseOptions<string, number>, range: IteratorOptions<string, number>) {
  const latest: number | undefined = await new ClassicLevel('a', options).get('k')
  const v1 = new ClassicLevelV1<string, number>('b', { valueEncoding: 'json', cacheSize: 1 })
  const earlier: number = await v1.get('k')
  v1.get('k', (error, value) => error ?? value?.toFixed())
  v1.approximateSize('a', 'b', (error, size) => error ?? size?.toFixed())
  await v1.batch().put('k', 1).write({ sync: true })
  const entries: [string, number][] = await v1.iterator(range).all()
  // @ts-expect-error: The values are numbers.
  await v1.put('k', 'text')
  const down: LevelDown = leveldown('c')
  down.get('k', { asBuffer: false }, (error, value) => error ?? value.length)
  down.iterator({ start: 'a' }).seek('b')
  leveldown.destroy(new leveldown('d').location, (error) => error?.message)
  return [latest, earlier, entries]
}
