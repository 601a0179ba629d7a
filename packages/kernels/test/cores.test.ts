import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { packageRoot } from '@sunder/contracts/package-root';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ensureAddon } from '../native/build.mjs';
import { withCores } from '../src/cores.ts';
import { nativeKernels, runnableNativeSets, useKernelSet } from '../src/kernel-set.ts';
import { keepsItsBytes, runOnCores, SHARED_CALLS } from './shared-calls.ts';

const [fastest] = runnableNativeSets();
const CALL = 'gradients of right factors';
const isEverHelped = (coreCount) => Array.from({ length: 20 }).some(() => runOnCores(CALL, coreCount).wasHelped);

describe.each(runnableNativeSets())('%s', (set) => {
  test.each(Object.keys(SHARED_CALLS))('%s has the same bytes on any number of cores', (name) => {
    useKernelSet(set);
    expect([2, 5].map((coreCount) => keepsItsBytes(name, coreCount))).toEqual([true, true]);
  });
});

/** A thread that has had helpers of its own, and then stays at work until it is ended. */
async function busyThread() {
  const code = `
    const { workerData, parentPort } = require('node:worker_threads');
    const { useCores, multiply } = require(workerData);
    const square = () => ({ rows: 400, columns: 400, stride: 400, data: new Float32Array(160000) });
    useCores(4);
    multiply(square(), square(), square(), false, false, false);
    parentPort.postMessage('busy');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);`;
  const thread = new Worker(code, { eval: true, workerData: ensureAddon(packageRoot(), fastest) });
  onTestFinished(() => thread.terminate());
  await once(thread, 'message');
  return thread;
}

test('a core on which another thread works is not lent, until that thread is ended', async () => {
  useKernelSet(fastest);
  const thread = await busyThread();
  expect(isEverHelped(2)).toBe(false);
  expect(keepsItsBytes(CALL, 3)).toBe(true);
  await thread.terminate();
  expect(keepsItsBytes(CALL, 2)).toBe(true);
});

test.runIf(process.platform === 'linux')('helpers end with their thread', async () => {
  const threadIds = () => readdirSync('/proc/self/task');
  const before = threadIds();
  const thread = await busyThread();
  const started = threadIds().filter((id) => !before.includes(id));
  expect(started).toHaveLength(4);
  await thread.terminate();
  await expect.poll(() => threadIds().filter((id) => started.includes(id))).toEqual([]);
});

test('work that fails gives its cores back', () => {
  useKernelSet(fastest);
  expect(() => withCores(2, () => nativeKernels().raise())).toThrow(TypeError);
  for (let round = 0; round < 20; round++) SHARED_CALLS[CALL]();
  expect(nativeKernels().useCores(0)).toBe(0);
});
