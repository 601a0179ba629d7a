import { describe, expect, test } from 'vitest';
import { runnableNativeSets, useKernelSet } from '../src/kernel-set.ts';
import { CASES, relativeError, reseed, TOLERANCE } from './cases.ts';

function resultOf(set, name) {
  useKernelSet(set);
  reseed();
  return CASES[name]();
}

describe.each(Object.keys(CASES))('%s', (name) => {
  let expected = null;
  test.each(runnableNativeSets())('%s equals its twin', (set) => {
    expected ??= resultOf('portable', name);
    expect(relativeError(resultOf(set, name), expected)).toBeLessThan(TOLERANCE);
  });
});
