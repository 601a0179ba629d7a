// Compiles every native kernel set of this architecture, so that the build also serves a machine with another CPU.
// Without a compiler it only warns: the portable kernels do the same work.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { architectureSets, builtAddon, ensureAddon } from '../packages/kernels/native/build.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

if (isMainThread) await buildAll();
else ensureAddon(root, workerData);

async function buildAll() {
  const sets = architectureSets();
  const missing = (sets.length > 1 ? ['probe', ...sets] : sets).filter((name) => !builtAddon(root, name));
  // A thread for each, because ensureAddon waits for its compiler.
  const builds = missing.map((name) => once(new Worker(new URL(import.meta.url), { workerData: name }), 'exit'));
  const failure = (await Promise.allSettled(builds)).find(({ status }) => status === 'rejected')?.reason;
  // A set that the toolchain lacks gives way to the next one, and the last runs on any CPU.
  if (!failure || ['probe', sets.at(-1)].every((name) => !missing.includes(name) || builtAddon(root, name))) return;
  console.warn(`The native kernels were not built: ${failure.message}.`);
  if (failure.cause) console.warn(failure.cause);
  console.warn(
    'Sunder will use its portable kernels, which are many times slower. Install g++ or clang++ to fix this.',
  );
}
