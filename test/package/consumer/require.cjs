import('./exercise.mjs').then(({ exercise }) => exercise(require('varvedb').open))
