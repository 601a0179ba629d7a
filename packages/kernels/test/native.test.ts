import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { packageRoot } from '@sunder/contracts/package-root';
import { afterAll, describe, expect, test } from 'vitest';
import { ensureAddon } from '../native/build.mjs';
import { multiplyEntries } from '../src/entrywise.ts';
import { nativeKernels, runnableNativeSets, useKernelSet } from '../src/kernel-set.ts';
import { zeros } from '../src/matrix.ts';
import { callsLetThrough, GOOD_CALLS } from './bad-calls.ts';
import { spatialMixture } from './cases.ts';

describe.each(runnableNativeSets())('%s', (set) => {
  test('every entry point refuses arguments of the wrong type or size', () => {
    useKernelSet(set);
    expect(Object.keys(nativeKernels()).sort()).toEqual(Object.keys(GOOD_CALLS).sort());
    expect(Object.keys(GOOD_CALLS).flatMap((name) => callsLetThrough(nativeKernels(), name))).toEqual([]);
  });

  test.each([[[8]], [[16, 0]], [[-16]]])('the E-step refuses layers that start at the bins %j', (layerStarts) => {
    useKernelSet(set);
    const mixture = spatialMixture(40, 2, 2, 1, layerStarts);
    expect(() => nativeKernels().expectSources(mixture, { ranks: [1] })).toThrow('A layer must start at a multiple');
  });

  test('denormals are flushed inside a kernel, and only there', () => {
    useKernelSet(set);
    const [tiny, out] = [zeros(1, 1), zeros(1, 1)];
    tiny.data[0] = 1e-20;
    multiplyEntries(out, tiny, tiny);
    expect(out.data[0]).toBe(0);
    expect(() => nativeKernels().raise()).toThrow(TypeError);
    out.data[0] = tiny.data[0] * tiny.data[0];
    expect(out.data[0]).toBeGreaterThan(0);
  });
});

test('threads that run one addon at once each get their own result', async () => {
  const code = `
    const { workerData: { path, level }, parentPort } = require('node:worker_threads');
    const [samples, real, imaginary] = [4096, 2049, 2049].map((length) => new Float32Array(length));
    const { realFft } = require(path);
    const sums = new Set();
    for (let round = 0; round < 20000; round++) {
      realFft(real, imaginary, samples.fill(level));
      sums.add(real[0]);
    }
    parentPort.postMessage([...sums]);`;
  const path = ensureAddon(packageRoot(), runnableNativeSets()[0]);
  const results = [1, 2, 3].map((level) =>
    once(new Worker(code, { eval: true, workerData: { path, level } }), 'message'),
  );
  expect((await Promise.all(results)).flat(2)).toEqual([4096, 8192, 12288]);
});

describe('choosing a set', () => {
  const folder = mkdtempSync(join(tmpdir(), 'sunder-kernels-'));
  afterAll(() => rmSync(folder, { recursive: true }));

  function choiceWith(settings) {
    const code = `import('@sunder/kernels/kernel-set')
      .then((set) => ({ name: set.kernelSetName(), warning: set.kernelWarning() }))
      .catch(({ code, message }) => ({ code, message }))
      .then((result) => console.log(JSON.stringify(result)))`;
    const env = { ...process.env, SUNDER_KERNELS: '', ...settings };
    return JSON.parse(execFileSync(process.execPath, ['--import', 'tsx', '-e', code], { env, cwd: packageRoot() }));
  }

  test('SUNDER_KERNELS names one, and a name that is none is an error', () => {
    for (const name of ['portable', runnableNativeSets().at(-1)])
      expect(choiceWith({ SUNDER_KERNELS: name })).toEqual({ name });
    expect(choiceWith({ SUNDER_KERNELS: 'fastest' })).toEqual({
      code: 'invalid-setting',
      message: expect.stringMatching(/"fastest".*Use one of auto, .*portable/),
    });
  });

  test.each([
    ['is missing', join(folder, 'no-compiler'), /no C\+\+ compiler was found/],
    ['fails', 'false', /false could not compile/],
  ])('where the compiler %s, the portable set runs, with a warning', (_, CXX, reason) => {
    const settings = { CXX, SUNDER_KERNELS_FOLDER: join(folder, 'unbuilt') };
    expect(choiceWith(settings)).toEqual({ name: 'portable', warning: expect.stringMatching(reason) });
    expect(readdirSync(settings.SUNDER_KERNELS_FOLDER)).toEqual([]);
  });

  describe.runIf(runnableNativeSets().length > 1)('with a slower set to fall back on', () => {
    const [fastest, next] = runnableNativeSets();

    /** A compiler that hands out the addons that are built already, but for those whose names it refuses. */
    function toolchain(name) {
      const [CXX, LOG] = [join(folder, `${name}-c++`), join(folder, `${name}.log`)];
      const script = `#!/bin/sh
      for out; do :; done
      case "\${out##*/}" in
        "$REFUSED"-*) echo refused >> "$LOG"; exit 1;;
        probe-*) cp "$PROBE" "$out";;
        *) cp "$ADDON" "$out";;
      esac`;
      writeFileSync(CXX, script, { mode: 0o755 });
      const [PROBE, ADDON] = ['probe', next].map((addon) => ensureAddon(packageRoot(), addon));
      return { SUNDER_KERNELS_FOLDER: join(folder, name), CXX, LOG, PROBE, ADDON };
    }

    test('a toolchain that lacks the fastest gives the next, and is asked once', () => {
      const settings = { ...toolchain('old'), REFUSED: fastest };
      expect([choiceWith(settings), choiceWith(settings)]).toEqual([{ name: next }, { name: next }]);
      expect(readFileSync(settings.LOG, 'utf8')).toBe('refused\n');
      expect(choiceWith({ ...settings, SUNDER_KERNELS: fastest }).code).toBe('invalid-setting');
    });

    test('asking for the slower one once does not keep `auto` on it', () => {
      const settings = toolchain('new');
      expect(choiceWith({ ...settings, SUNDER_KERNELS: next })).toEqual({ name: next });
      expect(choiceWith(settings)).toEqual({ name: fastest });
    });
  });

  test('the fastest set is built on first use, and needs no compiler after that', () => {
    const SUNDER_KERNELS_FOLDER = join(folder, 'first use');
    const expected = { name: runnableNativeSets()[0] };
    expect(choiceWith({ SUNDER_KERNELS_FOLDER })).toEqual(expected);
    expect(choiceWith({ SUNDER_KERNELS_FOLDER, CXX: 'false' })).toEqual(expected);
  });
});
