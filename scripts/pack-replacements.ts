// `npm run pack:replacements -- <folder>` writes a tarball of each stand-in there.
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { bundleReplacement, REPLACEMENTS, type Replacement } from './replacements.js'

const { version, license, engines } = JSON.parse(fs.readFileSync('package.json', 'utf8'))

async function assemble(replacement: Replacement, directory: string): Promise<void> {
  const { folder, standsInFor, dependencies } = replacement
  const name = `varvedb-${folder}`
  const description = `Stands in for ${standsInFor}, on varvedb and with no native addon`
  const entry = { type: 'commonjs', main: 'index.js', types: 'index.d.ts' }
  const peerDependencies = { varvedb: `^${version}` }
  const manifest = { name, version, description, license, engines, ...entry, dependencies, peerDependencies }
  const readme = `# ${name}\n\n${description}. Install it through an override, as varvedb's \`docs/guide/replacing.md\` describes.\n`
  await bundleReplacement(replacement, path.join(directory, 'index.js'))
  fs.copyFileSync(`src/replacements/${folder}/package.d.ts`, path.join(directory, 'index.d.ts'))
  fs.copyFileSync('LICENSE', path.join(directory, 'LICENSE'))
  fs.writeFileSync(path.join(directory, 'package.json'), `${JSON.stringify(manifest, undefined, 2)}\n`)
  fs.writeFileSync(path.join(directory, 'README.md'), readme)
}

async function packInto(destination: string): Promise<void> {
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'varvedb-replacements-'))
  fs.mkdirSync(destination, { recursive: true })
  try {
    for (const replacement of REPLACEMENTS) {
      const cwd = path.join(scratch, replacement.folder)
      await assemble(replacement, cwd)
      const tarball = execSync('npm pack --silent', { cwd, encoding: 'utf8' }).trim()
      fs.copyFileSync(path.join(cwd, tarball), path.join(destination, tarball))
      console.log(path.join(destination, tarball))
    }
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true })
  }
}

if (process.argv.length === 3) {
  // npm runs a script in the project's root, and says here where it was called from.
  await packInto(path.resolve(process.env.INIT_CWD ?? '.', process.argv[2]))
} else {
  console.error('Usage: npm run pack:replacements -- <folder>')
  process.exitCode = 2
}
