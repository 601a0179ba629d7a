// Preloaded into a process, it reports each thread that starts, and each ES module that a thread loads with require().
const { writeSync } = require('node:fs');
const Module = require('node:module');

if (!require('node:worker_threads').isMainThread) {
  writeSync(2, 'thread started\n');
  const compile = Module.prototype._compile;
  Module.prototype._compile = function (source, path, format) {
    if (format === 'module') writeSync(2, `required ${path}\n`);
    return compile.call(this, source, path, format);
  };
}
