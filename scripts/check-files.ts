// Checks the built `sunder` command against files that others wrote, which the repository does not hold:
//   npm run check:files -- FOLDER
// FOLDER/formats holds recordings, and FOLDER/metrics the regression cases of mir_eval's separation module.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { checkFormats } from './checks/formats.ts';
import { checkMetrics } from './checks/metrics.ts';

const folder = process.argv[2];
if (!folder) {
  console.error('Give the folder that holds formats/ and metrics/.');
  process.exit(2);
}
const scratch = mkdtempSync(join(tmpdir(), 'sunder-check-'));
try {
  for (const [group, check] of [
    ['metrics', checkMetrics],
    ['formats', checkFormats],
  ] as const) {
    let count = 0;
    for await (const { name, finding, holds } of check(join(folder, group), scratch)) {
      console.log(`${holds ? 'ok    ' : 'FAILED'} ${group} ${name}: ${finding}`);
      if (!holds) process.exitCode = 1;
      count++;
    }
    if (count === 0) throw new Error(`${join(folder, group)} holds nothing to check.`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
