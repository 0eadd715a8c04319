import { execFileSync } from 'node:child_process'

/** Tests that start processes run the built package, which must match the source. */
export default function build() {
  execFileSync('npm', ['run', '--silent', 'build:js'], {
    stdio: 'inherit',
    shell: process.platform === 'win32',
  })
}
