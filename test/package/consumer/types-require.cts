import varvedb = require('varvedb')
import level = require('varvedb/level')

export const batch: varvedb.WriteBatch = new varvedb.WriteBatch()
export const db = new level.ClassicLevel<string, { born: number }>('people', { valueEncoding: 'json', readOnly: false })
