import fs from 'node:fs'
import { expect, test } from 'vitest'
import { contentsOf, filesIn } from '../support/folders.js'
import { databaseWith, entriesIn, failure, fileWith, newPath, output, run } from './command.js'

const encryptionKey = Buffer.alloc(32, 'fb01', 'hex')
const HEX = encryptionKey.toString('hex')
const withKey = (text) => ({ env: { VARVEDB_ENCRYPTION_KEY: text } })

const encrypted = () =>
  databaseWith(
    async (db) => {
      await db.put('a', 'in a table')
      await db.flush()
      await db.put('b', 'in a journal')
    },
    { encryptionKey },
  )

test('with the key in the environment, put makes an encrypted database and backup an encrypted copy', async () => {
  const [folder, copy] = [newPath(), newPath()]
  await output(['put', folder, 'name', 'a secret'], withKey(HEX))
  await output(['backup', folder, copy], withKey(encryptionKey.toString('base64')))
  expect(JSON.stringify([contentsOf(folder), contentsOf(copy)])).not.toContain('a secret')
  expect(await entriesIn(copy, { encryptionKey })).toEqual({ name: 'a secret' })
})

test.each([
  ['raw bytes', encryptionKey],
  ['base64', `${encryptionKey.toString('base64')}\n`],
  ['hex in UTF-16', Buffer.from(`\ufeff${HEX}\r\n`, 'utf16le')],
])('a key file may hold %s, and comes before the environment', async (_, contents) => {
  const args = ['get', await encrypted(), 'a', '--encryption-key-file', fileWith(contents, 'key')]
  expect(await output(args, withKey('00'.repeat(32)))).toBe('in a table\n')
})

test('dump and stats read an encrypted folder, and dump its single files', async () => {
  const folder = await encrypted()
  expect(await output(['dump', folder], withKey(HEX))).toMatch(/a\tin a table\n.*b\tin a journal\n/)
  expect(await output(['stats', folder], withKey(HEX))).toMatch(/Encrypted +yes/)
  const [journal] = filesIn(folder, /\.log$/)
  expect(await output(['dump', journal], withKey(HEX))).toContain('in a journal')
  expect(await failure(6, ['dump', journal])).toContain('--encryption-key-file')
})

test('a missing, wrong or needless key is status 6, and changes nothing', async () => {
  const folder = await encrypted()
  const before = contentsOf(folder)
  expect(await failure(6, ['put', folder, 'a', '1'])).toMatch(/is encrypted\. Give its key with --encryption-key-file/)
  expect(await failure(6, ['repair', folder], withKey('00'.repeat(32)))).toMatch(/The encryption key is not the key/)
  expect(await failure(6, ['dump', await databaseWith(() => {})], withKey(HEX))).toMatch(
    /not encrypted\. Run this without/,
  )
  expect(contentsOf(folder)).toEqual(before)
})

test('a key that is misplaced or malformed is refused, and never repeated', async () => {
  const folder = newPath()
  const put = ['put', folder, 'a', '1']
  const messages = [
    await failure(2, [...put, `--encryption-key=${HEX}`]),
    await failure(2, [...put, '--encryption-key-file', HEX]),
    await failure(2, [...put, '--encryption-key-file', fileWith(`${HEX}0`, 'key')]),
    await failure(2, put, withKey(HEX.slice(2))),
    await failure(2, put, withKey('')),
  ]
  expect(messages.join('')).not.toContain('fb01')
  expect(fs.existsSync(folder)).toBe(false)
})

test.each([
  ['a passphrase and its newline', Buffer.from('correct horse battery staple 42\n'), true],
  ['text that is not ASCII', Buffer.from('пароль пароль па\r\n'), true],
  ['UTF-16', Buffer.from('\ufeffhorse battery\r\n', 'utf16le'), true],
  ['bytes that are no text', encryptionKey, false],
])('32 bytes of %s are the key, with a warning for text when a database is created', async (_, bytes, warns) => {
  const [folder, key] = [newPath(), ['--encryption-key-file', fileWith(bytes)]]
  expect((await run(['put', folder, 'a', '1', ...key])).stderr.includes('Warning: the key file')).toBe(warns)
  expect(await run(['put', folder, 'b', '2', ...key])).toMatchObject({ status: 0, stderr: '' })
  expect(await entriesIn(folder, { encryptionKey: bytes })).toEqual({ a: '1', b: '2' })
})
