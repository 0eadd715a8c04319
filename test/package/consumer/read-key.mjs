// Prints the value of 'key' in the given folder, or the code of the error.
import { open } from 'varvedb'

try {
  const db = await open(process.argv[2], { readOnly: true })
  console.log(JSON.stringify({ value: await db.get('key', { encoding: 'utf8' }) }))
} catch (error) {
  console.log(JSON.stringify({ code: error.code }))
}
