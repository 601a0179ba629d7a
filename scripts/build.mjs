// Bundles the workspaces into dist/. Third-party packages stay outside the bundle.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { root, sourceDigest, stampBuild } from './build-stamp.mjs';

const digest = sourceDigest();
const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

// NAME.thread.ts is the entry of a worker thread, and becomes dist/NAME.thread.js.
const threads = ['packages', 'services', 'workers']
  .flatMap((group) => readdirSync(join(root, group)).map((name) => join(root, group, name, 'src')))
  .filter((folder) => existsSync(folder))
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
  .filter((file) => file.endsWith('.thread.ts'));

rmSync(join(root, 'dist'), { recursive: true, force: true });
await build({
  absWorkingDir: root,
  entryPoints: [
    { in: 'packages/cli/src/main.ts', out: 'cli' },
    { in: 'packages/library/src/index.ts', out: 'index' },
    { in: 'packages/client/src/index.ts', out: 'client' },
    ...threads.map((file) => ({ in: file, out: basename(file, '.ts') })),
  ],
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: Object.keys(dependencies),
  logLevel: 'warning',
});
await import('./build-kernels.mjs');
stampBuild(digest);
