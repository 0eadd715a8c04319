import { type Bucket, rootBucket } from '../buckets/index.js'
import { type Transaction, VarveError } from '../index.js'
import { decodeArgument, type Encoding, toText } from './encodings.js'
import { usageError } from './failures.js'
import { firstNames, SHOWN_NAME_COUNT } from './units.js'

/** A slash separates the names, and by itself is the root. */
export function namesInPath(path: string, encoding: Encoding): Buffer[] {
  if (path === '') throw usageError('--bucket is empty. The root bucket is /')
  return path.split('/').flatMap((name) => (name === '' ? [] : decodeArgument(name, encoding, '--bucket')))
}

/** Undefined if it has none. */
export function describeSubBuckets(bucket: Bucket, encoding: Encoding): string | undefined {
  return firstNames(bucket.buckets({ limit: SHOWN_NAME_COUNT + 1 }).map((name) => toText(name, encoding)))
}

export function bucketAt(tx: Transaction, names: Buffer[], encoding: Encoding): Bucket {
  return names.reduce((parent, name) => {
    const bucket = parent.bucket(name)
    if (bucket !== undefined) return bucket
    const others = describeSubBuckets(parent, encoding)
    const advice = others === undefined ? '' : `. The buckets there are ${others}`
    throw new VarveError('NOT_FOUND', `There is no bucket "${toText(name, encoding)}"${advice}`)
  }, rootBucket(tx))
}
