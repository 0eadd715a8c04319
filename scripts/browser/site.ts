import { once } from 'node:events'
import http from 'node:http'
import type { AddressInfo } from 'node:net'

export interface Site {
  origin: string
  close(): void
}

/** Serves a blank page and these scripts on loopback. A script whose name starts with `strict` may use no WebAssembly. */
export async function serveScripts(scripts: Record<string, string>): Promise<Site> {
  const server = http.createServer(({ url = '/' }, response) => {
    const script = scripts[url.slice(1)]
    response.setHeader('content-type', script === undefined ? 'text/html' : 'text/javascript; charset=utf-8')
    if (url.startsWith('/strict')) response.setHeader('content-security-policy', "script-src 'self'")
    response.end(script ?? '<!doctype html><title>varvedb</title><input type="file" multiple>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close().closeAllConnections(),
  }
}
