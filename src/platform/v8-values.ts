// V8's serialization, as other programs that embed V8 write it.
import { Deserializer, serialize } from 'node:v8'

/** Makes an object of the embedder's, whose first byte is `tag`. */
export type HostObjectReader = (tag: string, readUint32: () => number) => object

const OWN_VERSION = serialize(null)[1]

class HostDeserializer extends Deserializer {
  constructor(
    bytes: Buffer,
    private readonly readHost: HostObjectReader,
  ) {
    super(bytes)
  }

  _readHostObject(): object {
    return this.readHost(String.fromCharCode(this.readRawBytes(1)[0]), () => this.readUint32())
  }
}

/**
 * V8 refuses a version above its own outright. Version 16 only allows longer lengths than 15, so such bytes are given
 * this one's version, and whatever it really cannot read still fails.
 */
export function deserialize(serialization: Buffer, readHost: HostObjectReader): unknown {
  const isNewer = serialization[0] === 0xff && serialization[1] > OWN_VERSION && serialization[1] < 0x80
  const bytes = isNewer ? Buffer.from(serialization).fill(OWN_VERSION, 1, 2) : serialization
  const deserializer = new HostDeserializer(bytes, readHost)
  deserializer.readHeader()
  return deserializer.readValue()
}
