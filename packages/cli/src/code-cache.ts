// Loads a CommonJS bundle from bytecode that was compiled ahead, since the command and each of its threads would
// otherwise parse the same megabyte. Node 20 has no such cache of its own.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';

/** As `require`, but it runs the bundle at each call. */
export function loadBundle(path: string): unknown {
  const module = { exports: {} };
  compileBundle(path).runInThisContext()(module.exports, createRequire(path), module, path);
  return module.exports;
}

/** Without a cache that fits the file, this Node and its V8 flags, it compiles the source. */
export function compileBundle(path: string): Script {
  const source = readFileSync(path);
  return scriptOf(source, path, cachedCodeOf(source, path));
}

/** Compiles every function of the bundle, where V8 by itself would wait for the first call of each. */
export function writeCodeCache(path: string): void {
  // Not imported, since every thread would then load it at its start.
  const { setFlagsFromString } = createRequire(path)('node:v8') as typeof import('node:v8');
  const source = readFileSync(path);
  setFlagsFromString('--no-lazy');
  const script = scriptOf(source, path);
  // A cache serves only a process with the flags that V8 had while writing it.
  setFlagsFromString('--lazy');
  const partPath = `${cachePathOf(path)}.${process.pid}.part`;
  writeFileSync(partPath, Buffer.concat([source, script.createCachedData()]));
  renameSync(partPath, cachePathOf(path));
}

function scriptOf(source: Buffer, filename: string, cachedData?: Buffer): Script {
  return new Script(`(function (exports, require, module, __filename) {${source}\n})`, { filename, cachedData });
}

/** V8 compares only the length of the source, so a cache starts with a copy of it. */
function cachedCodeOf(source: Buffer, path: string): Buffer | undefined {
  try {
    const cache = readFileSync(cachePathOf(path));
    return source.equals(cache.subarray(0, source.length)) ? cache.subarray(source.length) : undefined;
  } catch {
    return undefined;
  }
}

/** Releases of Node that share a version of V8 may still patch it differently. */
function cachePathOf(path: string): string {
  return `${path}.${process.version}-${process.platform}-${process.arch}.cache`;
}
