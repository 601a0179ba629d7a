// Writes the declarations of `sunder-audio` and `sunder-audio/client`, and only those that they reach, to dist/types.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { root } from './build-stamp.mjs';

/** As WORKSPACE/MODULE. */
const ENTRIES = ['library/index', 'client/index'];
const scratch = join(root, 'build', 'types');
const out = join(root, 'dist', 'types');

for (const folder of [scratch, out]) rmSync(folder, { recursive: true, force: true });
mkdirSync(scratch, { recursive: true });
const config = {
  extends: '../../tsconfig.base.json',
  files: ENTRIES.map((entry) => `../../packages/${entry.replace('/', '/src/')}.ts`),
  // `npm run typecheck` does the checking.
  compilerOptions: {
    noEmit: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
    rootDir: '../../packages',
    outDir: '.',
    // Through node_modules it would count as a library, and get no declarations.
    paths: { '@sunder/contracts/*': ['../../packages/contracts/src/*.ts'] },
  },
};
writeFileSync(join(scratch, 'tsconfig.json'), JSON.stringify(config));
execFileSync(process.execPath, [join(root, 'node_modules', 'typescript', 'bin', 'tsc'), '-p', scratch], {
  stdio: ['ignore', 2, 2],
});

// The workspaces are not published, so each import of one becomes a relative path.
const modules = new Set(ENTRIES);
for (const module of modules) {
  const emitted = readFileSync(join(scratch, `${module.replace('/', '/src/')}.d.ts`), 'utf8');
  const text = emitted.replace(/(from |import\()['"](@sunder\/|\.)([^'"]+)['"]/g, (_, keyword, start, path) => {
    const target = start === '.' ? posix.join(posix.dirname(module), `.${path}`.replace(/\.ts$/, '')) : path;
    modules.add(target);
    return `${keyword}'./${posix.relative(posix.dirname(module), target)}.js'`;
  });
  const file = join(out, `${module}.d.ts`);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, ENTRIES.includes(module) ? `/// <reference lib="es2022" />\n${text}` : text);
}
rmSync(scratch, { recursive: true });
