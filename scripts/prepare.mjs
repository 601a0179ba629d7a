// npm runs this before it packs, before it installs from git, and after `npm install` in a checkout.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isBuildCurrent, root } from './build-stamp.mjs';

// stdout belongs to `npm pack`, whose callers read the tarball's name from it.
const options = { cwd: root, stdio: ['ignore', 2, 2] };
const run = (script, ...flags) => execFileSync(process.execPath, [join(root, 'scripts', script), ...flags], options);

const hasBuildTools = existsSync(join(root, 'node_modules', 'esbuild'));
const { npm_command: command, npm_config_local_prefix: project, npm_config_global: isGlobal } = process.env;
const isProductionInstall =
  !hasBuildTools && ['ci', 'install'].includes(command) && !isGlobal && join(project ?? '', '/') === root;

if (!isProductionInstall) {
  if (!hasBuildTools) {
    // A fresh clone has none. Nor has npm's own clone for a global install, whose flags must not reach this one.
    const flags = ['--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--global=false', '--dry-run=false'];
    execFileSync('npm', ['ci', ...flags, '--prefix', root], { ...options, shell: process.platform === 'win32' });
  }
  if (!isBuildCurrent()) run('build.mjs', '--no-kernels');
  run('build-types.mjs');
}
