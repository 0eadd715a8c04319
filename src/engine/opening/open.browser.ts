export { destroy, open, repair } from '../../browser/open.js'
