#!/usr/bin/env node
import { createRequire } from 'node:module';

// An import of `node:fs` would also load its streams and promises.
const require = createRequire(import.meta.url);
if (require('node:fs').existsSync(new URL('../dist/cli.cjs', import.meta.url))) {
  await require('../dist/cli.cjs').main();
} else {
  console.error('sunder: This copy is not built yet: run `npm install && npm run build` in its folder.');
  process.exitCode = 1;
}
