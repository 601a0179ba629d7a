// Compiles every native kernel set of this architecture, so that the build also serves a machine with another CPU.
// Without a compiler it only warns: the portable kernels do the same work.
import { fileURLToPath } from 'node:url';
import { architectureSets, ensureAddon } from '../packages/kernels/native/build.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const sets = architectureSets();

try {
  for (const name of sets.length > 1 ? ['probe', ...sets] : sets) ensureAddon(root, name);
} catch (error) {
  console.warn(`The native kernels were not built: ${error.message}.`);
  if (error.cause) console.warn(error.cause);
  console.warn(
    'Sunder will use its portable kernels, which are many times slower. Install g++ or clang++ to fix this.',
  );
}
