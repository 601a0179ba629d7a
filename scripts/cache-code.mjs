// Compiles the bundles for the Node that runs this. They also load without that, only more slowly.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const { writeCodeCache } = createRequire(import.meta.url)('../dist/code-cache.cjs');
const folder = fileURLToPath(new URL('../dist/bundles', import.meta.url));
try {
  for (const name of readdirSync(folder)) {
    if (name.endsWith('.cjs')) writeCodeCache(join(folder, name));
  }
} catch (error) {
  console.warn(`The bytecode was not cached, so Sunder will start a little more slowly: ${error.message}`);
}
