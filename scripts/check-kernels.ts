// Runs the kernels' comparisons on special builds of the addon (Linux on x86-64).
//   sanitizers   every set that this CPU runs, under AddressSanitizer and UBSan
//   races        the fastest set, under ThreadSanitizer
//   clang        the fastest set, compiled by clang++ as it is on macOS
//   neon         the NEON set, cross-compiled and emulated; needs Debian, with g++-aarch64-linux-gnu and qemu-user
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import { runnableNativeSets } from '@sunder/kernels/kernel-set';
import { buildSync } from 'esbuild';
import { compileAddon } from '../packages/kernels/native/build.mjs';

const STRICT_FLAGS = ['-Wall', '-Wextra', '-Werror'];

const root = packageRoot();
const folder = join(root, 'build', 'kernel-checks');
const checker = join(folder, 'check-addon.mjs');

/** Node itself is not instrumented, so a runtime must be loaded before it, and must see the C++ library's exceptions. */
function preloadsOf(runtime: string): string {
  return [runtime, 'libstdc++.so']
    .map((name) => execFileSync('g++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim())
    .join(':');
}

function checkSanitized(): void {
  const env = { ...process.env, LD_PRELOAD: preloadsOf('libasan.so'), ASAN_OPTIONS: 'detect_leaks=0' };
  const flags = ['-O0', '-g1', '-fsanitize=address,undefined', '-fno-sanitize-recover=all', ...STRICT_FLAGS];
  for (const set of runnableNativeSets()) {
    const addon = join(folder, `${set}-sanitized.node`);
    compileAddon(root, set, addon, { compiler: 'g++', flags });
    execFileSync(process.execPath, [checker, set, addon], { env, stdio: 'inherit' });
  }
}

function checkRaces(): void {
  const [set] = runnableNativeSets();
  const addon = join(folder, `${set}-races.node`);
  compileAddon(root, set, addon, { compiler: 'g++', flags: ['-O1', '-g1', '-fsanitize=thread'] });
  const settings = [`LD_PRELOAD=${preloadsOf('libtsan.so')}`, 'TSAN_OPTIONS=ignore_noninstrumented_modules=1'];
  // The runtime needs fixed addresses, so randomising them is turned off.
  execFileSync('setarch', ['-R', 'env', ...settings, process.execPath, checker, set, addon], { stdio: 'inherit' });
}

function checkClang(): void {
  const [set] = runnableNativeSets();
  const addon = join(folder, `${set}-clang.node`);
  compileAddon(root, set, addon, { compiler: 'clang++', flags: STRICT_FLAGS });
  execFileSync(process.execPath, [checker, set, addon], { stdio: 'inherit' });
}

/** Debian's Node for Arm, with its libraries. apt gets lists of its own, so the machine's packages stay as they are. */
function unpackArmNode(armRoot: string): void {
  const aptFolder = join(folder, 'apt');
  const [archives, status, unpacked] = ['archives', 'status', 'unpacked'].map((name) => join(aptFolder, name));
  for (const name of ['lists', 'archives']) mkdirSync(join(aptFolder, name, 'partial'), { recursive: true });
  writeFileSync(status, '');
  const options = [
    ...['APT::Architecture=arm64', 'APT::Architectures=arm64', 'Debug::NoLocking=1'],
    ...[`Dir::State=${aptFolder}`, `Dir::State::status=${status}`, `Dir::Cache=${aptFolder}`],
  ].flatMap((option) => ['-o', option]);
  for (const command of [['update'], ['install', '--download-only', '--no-install-recommends', 'nodejs']])
    execFileSync('apt-get', ['-qq', ...options, ...command], { stdio: 'inherit' });
  for (const file of readdirSync(archives).filter((name) => name.endsWith('.deb')))
    execFileSync('dpkg-deb', ['--extract', join(archives, file), unpacked], { stdio: 'inherit' });
  renameSync(unpacked, armRoot);
  rmSync(aptFolder, { recursive: true });
}

function checkNeon(): void {
  const addon = join(folder, 'neon.node');
  compileAddon(root, 'neon', addon, { compiler: 'aarch64-linux-gnu-g++', flags: STRICT_FLAGS });
  const armRoot = join(folder, 'arm64');
  if (!existsSync(armRoot)) unpackArmNode(armRoot);
  const node = join(armRoot, 'usr', 'bin', 'node');
  execFileSync('qemu-aarch64', ['-L', armRoot, node, checker, 'neon', addon], { stdio: 'inherit' });
}

const check = new Map([
  ['sanitizers', checkSanitized],
  ['races', checkRaces],
  ['clang', checkClang],
  ['neon', checkNeon],
]).get(process.argv[2]);
if (!check) throw new Error('Usage: npm run check:kernels -- sanitizers|races|clang|neon');
mkdirSync(folder, { recursive: true });
const entryPoints = [join(root, 'packages/kernels/test/check-addon.ts')];
buildSync({ entryPoints, outfile: checker, bundle: true, format: 'esm', platform: 'node', logLevel: 'error' });
check();
