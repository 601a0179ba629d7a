// Checks one build of the addon without a test runner, for sanitizers and emulators: check-addon SET PATH.
import { nativeKernels, useKernelSet } from '../src/kernel-set.ts';
import { callsLetThrough, GOOD_CALLS } from './bad-calls.ts';
import { CASES, relativeError, reseed, TOLERANCE } from './cases.ts';
import { keepsItsBytes, SHARED_CALLS } from './shared-calls.ts';

const [set, addonPath] = process.argv.slice(2);
const failures = Object.keys(CASES).filter((name) => {
  const [expected, actual] = ['portable', set].map((one) => {
    useKernelSet(one, addonPath);
    reseed();
    return CASES[name]();
  });
  return !(relativeError(actual, expected) < TOLERANCE);
});
failures.push(...Object.keys(SHARED_CALLS).filter((name) => !keepsItsBytes(name, 3)));
failures.push(...Object.keys(GOOD_CALLS).flatMap((name) => callsLetThrough(nativeKernels(), name)));
for (const failure of failures) console.error(`FAILED: ${failure}`);
const count = Object.keys({ ...CASES, ...SHARED_CALLS }).length;
console.log(`${set} on ${process.arch}: ${count} comparisons, ${failures.length} failures`);
process.exitCode = failures.length > 0 ? 1 : 0;
