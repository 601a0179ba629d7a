import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import { runnableNativeSets } from '@sunder/kernels/kernel-set';
import { ensureAddon } from '../../packages/kernels/native/build.mjs';

/** The output is the last argument: the addon's name, and then a suffix for as long as it is written. */
const SCRIPT = `#!/bin/sh
for out; do :; done
name=\${out##*/}
exec cp "$BUILT_ADDONS/\${name%%.node.*}.node" "$out"
`;

/**
 * The variables for a "compiler" that copies the checkout's addons, which saves an install a minute. An addon's name
 * holds the hash of its sources and flags, so the copy fails unless the install has just those.
 */
export function copyingCompiler(folder: string): Record<string, string> {
  const CXX = join(folder, 'copying-c++');
  writeFileSync(CXX, SCRIPT, { mode: 0o755 });
  return { CXX, BUILT_ADDONS: dirname(ensureAddon(packageRoot(), runnableNativeSets()[0])) };
}
