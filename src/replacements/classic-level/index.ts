// Stands in for classic-level 2 and 3, which `varvedb/level` already follows.
export { ClassicLevel } from '../../level/index.js'
