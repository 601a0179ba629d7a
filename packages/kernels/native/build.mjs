// Compiles the addons. It is plain JavaScript because the build script and the running program both use it.
import { spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';

const COMMON_FLAGS = [
  ...['-std=c++17', '-O2', '-ffp-contract=fast', '-fvisibility=hidden', '-fPIC', '-shared', '-pthread'],
  // GCC would copy a matrix's fields as vectors just after it has stored them one by one, and each such load stalls.
  '-fno-tree-slp-vectorize',
];
const ADDON_FLAGS = {
  avx512bf16: ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-DSUNDER_BFLOAT16'],
  avx512: ['-mavx512f', '-mavx512dq', '-mfma'],
  avx2: ['-mavx2', '-mfma'],
  neon: [],
  plain: [],
  probe: [],
};
const SETS_BY_ARCHITECTURE = { x64: ['avx512bf16', 'avx512', 'avx2', 'plain'], arm64: ['neon'] };

export function architectureSets() {
  return SETS_BY_ARCHITECTURE[process.arch] ?? ['plain'];
}

export function compileAddon(root, name, outPath, { compiler, flags = [] } = {}) {
  const command = [
    ...COMMON_FLAGS,
    ...ADDON_FLAGS[name],
    // Node-API's functions are found in the node executable when the addon is loaded.
    ...(process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : []),
    ...flags,
    `-I${createRequire(join(root, 'package.json'))('node-api-headers').include_dir}`,
    join(sourceFolder(root), name === 'probe' ? 'probe.cc' : 'addon.cc'),
  ];
  const chosen = compiler ?? process.env.CXX;
  const candidates = chosen ? [chosen] : ['c++', 'g++', 'clang++'];
  // Another process may be building the same file: it must never be seen half written.
  const partPath = `${outPath}.${randomUUID()}.part`;
  for (const candidate of candidates) {
    const { error, status, stderr } = spawnSync(candidate, [...command, '-o', partPath], { encoding: 'utf8' });
    if (error?.code === 'ENOENT') continue;
    if (status === 0) return renameSync(partPath, outPath);
    rmSync(partPath, { force: true });
    const reason = error?.message ?? stderr.split('\n').find((line) => /error/i.test(line)) ?? 'it gave no reason';
    throw new Error(`${candidate} could not compile the ${name} kernels: ${reason}`, { cause: stderr });
  }
  throw new Error(`no C++ compiler was found (tried ${candidates.join(', ')})`);
}

export function builtAddon(root, name) {
  return cachedFile(root, addonFile(root, name));
}

export function ensureAddon(root, name) {
  const built = builtAddon(root, name);
  if (built) return built;
  const folder = cacheFolders(root).find(isWritable);
  if (!folder) throw new Error(`there is nowhere to build them (tried ${cacheFolders(root).join(', ')})`);
  const path = join(folder, addonFile(root, name));
  compileAddon(root, name, path);
  return path;
}

export function firstBuildable(root, sets) {
  const markOf = (name) => `${addonFile(root, name)}.failed`;
  const failed = [];
  let failure;
  for (const name of sets) {
    if (name !== sets.at(-1) && !builtAddon(root, name) && cachedFile(root, markOf(name))) continue;
    try {
      ensureAddon(root, name);
    } catch (error) {
      failure ??= error;
      failed.push(name);
      continue;
    }
    // Only now is it known that the compiler works, and that trying those sets again would be no use.
    const folder = failed.length > 0 && cacheFolders(root).find(isWritable);
    if (folder) for (const other of failed) writeFileSync(join(folder, markOf(other)), '');
    return name;
  }
  throw failure;
}

function cachedFile(root, file) {
  return cacheFolders(root)
    .map((folder) => join(folder, file))
    .find((path) => existsSync(path));
}

function addonFile(root, name) {
  return `${name}-${process.platform}-${process.arch}-${sourceHash(root)}.node`;
}

function sourceFolder(root) {
  return join(root, 'packages', 'kernels', 'native');
}

/** The package's own folder, then the user's cache, for a package that another user installed. A setting replaces both. */
function cacheFolders(root) {
  const { SUNDER_KERNELS_FOLDER, XDG_CACHE_HOME } = process.env;
  if (SUNDER_KERNELS_FOLDER) return [SUNDER_KERNELS_FOLDER];
  return [join(root, 'build', 'kernels'), join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'sunder', 'kernels')];
}

function isWritable(folder) {
  try {
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

const sourceHashes = new Map();

/** Each look for an addon needs it, and a thread makes several at its start. */
function sourceHash(root) {
  if (!sourceHashes.has(root)) sourceHashes.set(root, hashSources(root));
  return sourceHashes.get(root);
}

function hashSources(root) {
  const hash = createHash('sha256').update(JSON.stringify([COMMON_FLAGS, ADDON_FLAGS]));
  const sources = readdirSync(sourceFolder(root)).filter((file) => /\.(h|cc)$/.test(file));
  for (const file of sources.sort()) hash.update(file).update(readFileSync(join(sourceFolder(root), file)));
  return hash.digest('hex').slice(0, 16);
}
