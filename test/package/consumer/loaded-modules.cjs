// Prints, for each entry point in turn, whether abstract-level has been loaded by then.
const loaded = [
  'varvedb',
  'varvedb/format',
  'varvedb/buckets',
  'varvedb/collections',
  'varvedb/chrome',
  'varvedb/level',
].filter((name) => {
  require(name)
  return Object.keys(require.cache).some((file) => file.includes('abstract-level'))
})
console.log(JSON.stringify(loaded))
