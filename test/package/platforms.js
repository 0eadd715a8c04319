// Every setting that the installing page lists beyond Node itself. It needs Debian on x64 and the npm registry, and it
// installs Wine and QEMU if they are missing.
import './tools.js'
import './managers.js'
import './next.js'
import './systems.js'
