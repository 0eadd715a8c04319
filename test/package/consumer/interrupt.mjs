// Preloaded into the command, it raises what Node raises at Ctrl-C. Wine passes no such event to a program with no console.
process.on('newListener', (name) => name === 'SIGINT' && setTimeout(() => process.emit('SIGINT', 'SIGINT'), 300))
