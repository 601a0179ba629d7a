import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '@sunder/contracts/package-root';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../media/test/support.ts';

const at = scratchFolder();
const dist = join(packageRoot(), 'dist');

/** In a process of its own, since V8 remembers the scripts that it has compiled. */
function evaluate(expression: string, path: string, flags: string[] = []) {
  const program = `const [, loader, path] = process.argv;
    const { compileBundle, loadBundle, writeCodeCache } = require(loader);
    JSON.stringify((${expression}) ?? null)`;
  const args = [...flags, '--print', program, join(dist, 'code-cache.cjs'), path];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
}

const IS_CACHED = 'compileBundle(path).cachedDataRejected === false';
const outcomeOf = (path: string, flags?: string[]) =>
  evaluate(`{ isCached: ${IS_CACHED}, answer: loadBundle(path).answer() }`, path, flags);

function cachedBundle(name: string) {
  const path = at(`${name}.cjs`);
  writeFileSync(path, "exports.answer = () => require('node:path').extname(__filename) + 1; // é");
  evaluate('writeCodeCache(path)', path);
  const cache = readdirSync(at()).find((file) => file.startsWith(name) && file.endsWith('.cache'));
  return { path, cachePath: at(cache) };
}

test('V8 accepts the cache of every bundle that the build made', () => {
  const names = readdirSync(join(dist, 'bundles')).filter((name) => name.endsWith('.cjs'));
  expect(names).toEqual(expect.arrayContaining(['cli.cjs', 'pipeline.thread.cjs']));
  for (const name of names) expect(evaluate(IS_CACHED, join(dist, 'bundles', name)), name).toBe(true);
});

test('an edit that keeps the length of a bundle takes effect', () => {
  const { path } = cachedBundle('edited');
  expect(outcomeOf(path)).toEqual({ isCached: true, answer: '.cjs1' });
  writeFileSync(path, readFileSync(path, 'utf8').replace('+ 1', '+ 2'));
  expect(outcomeOf(path)).toEqual({ isCached: false, answer: '.cjs2' });
});

test('a bundle runs from its source under other V8 flags, with a cache that is cut short, and with none', () => {
  const { path, cachePath } = cachedBundle('uncached');
  const fromSource = { isCached: false, answer: '.cjs1' };
  expect(outcomeOf(path, ['--no-opt'])).toEqual(fromSource);
  truncateSync(cachePath, readFileSync(cachePath).length - 16);
  expect(outcomeOf(path)).toEqual(fromSource);
  writeFileSync(at('bare.cjs'), readFileSync(path));
  expect(outcomeOf(at('bare.cjs'))).toEqual(fromSource);
});
