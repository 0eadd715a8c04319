export { type BlobRegion, type BlobRequest, type Blobs, blobs } from './blobs.js'
export { type Bucket, rootBucket } from './bucket.js'
export type { BucketCursor } from './cursor.js'
