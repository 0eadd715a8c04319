/** The densest element of Snappy is a copy of 64 bytes in 3. */
export const MAX_SNAPPY_EXPANSION = 22
