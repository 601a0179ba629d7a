import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';

let known: { version: string; description: string } | undefined;

export function packageDescription(): { version: string; description: string } {
  known ??= JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8'));
  return known as NonNullable<typeof known>;
}
