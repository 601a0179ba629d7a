import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The folder of `sunder-audio`, whether this code runs from the sources or from the bundle in `dist/`. */
export function packageRoot(): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'bin', 'sunder.js'))) {
    if (folder === dirname(folder)) throw new Error('bin/sunder.js is missing: reinstall sunder-audio.');
    folder = dirname(folder);
  }
  return folder;
}
