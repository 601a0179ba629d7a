// Builds the console into dist/web, unless that was built from the same sources.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, sourceDigest } from './build-stamp.mjs';

const STAMP = join(root, 'dist', 'web', '.stamp');
const SOURCES = ['services/web', 'packages/client', 'packages/contracts', 'package-lock.json'];

export async function buildConsole() {
  const digest = sourceDigest(SOURCES);
  if (existsSync(STAMP) && readFileSync(STAMP, 'utf8') === digest) return;
  const { build } = await import('vite');
  await build({ configFile: join(root, 'services', 'web', 'vite.config.ts') });
  writeFileSync(STAMP, digest);
}
