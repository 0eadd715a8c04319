// Proves the packages as their users get them. It needs Linux on x64, git, flock, Chromium and the npm registry.
import './installing.js'
import './replacements.js'
import './tools.js'
