import './probes.mjs'
import { open } from 'varvedb'
import { exercise } from './exercise.mjs'

exercise(open)
