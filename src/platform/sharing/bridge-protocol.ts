/** A bridge carries one link at a time. Each has a new number, so that late news of an earlier one can be told. */
export type BridgeOrder = { link: number } & ({ connectTo: string } | { bytes: Uint8Array } | { close: true })
export type BridgeNews = { link: number } & ({ bytes: Uint8Array } | { endReason: string })

export interface BridgeSetup {
  /** Shared memory. The worker adds one after each piece of news. */
  newsCount: Int32Array
}
