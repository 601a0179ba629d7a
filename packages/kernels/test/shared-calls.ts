// Calls that are large enough to be shared with idle cores. Each returns all the memory that it could write to.
import { multiplyBandedDense } from '../src/banded.ts';
import { divergenceGradients, modelSpectrogram } from '../src/divergence.ts';
import { transformFrames } from '../src/fft.ts';
import { nativeKernels } from '../src/kernel-set.ts';
import { medianOverNeighbours, neighboursAt } from '../src/median.ts';
import { multiply } from '../src/multiply.ts';
import { expectSources, pairIndex, wienerImages } from '../src/spatial.ts';
import { band, complex, floats, gradientsIn, matrix, operand, reseed, sourcesOf, spatialMixture } from './cases.ts';

export const SHARED_CALLS = {};

// biome-ignore format: a table
for (const [rows, depth, columns, transposeA] of [[531, 301, 43, false], [341, 67, 301, false], [37, 301, 597, true], [301, 501, 53, true]])
  SHARED_CALLS[`multiply ${rows} × ${depth} × ${columns}`] = () => {
    const out = matrix(rows, columns);
    multiply(out, operand(transposeA, rows, depth), matrix(depth, columns), { transposeA, accumulate: transposeA });
    return [out.data];
  };

for (const width of [9, 'steps'])
  SHARED_CALLS[`a band of width ${width}`] = () => {
    const out = matrix(701, 531);
    multiplyBandedDense(out, band(701, 93, width), matrix(93, 531));
    return [out.data];
  };

for (const [sides, name] of [undefined, 'left', 'right', 'both'].entries())
  SHARED_CALLS[name ? `gradients of ${name} factors` : 'a model'] = () => {
    const [target, sources] = [matrix(421, 401), sourcesOf(421, 401, [[17, 1], [3, 0], [18]], sides)];
    const problem = { target, sources, beta: 0, weight: 1, floor: 0.01, withCost: true, roundedParts: sides % 3 };
    if (name) return [Float64Array.of(divergenceGradients(problem)), ...gradientsIn(sources)];
    modelSpectrogram(target, sources);
    return [target.data];
  };

for (const sides of [1, 2])
  SHARED_CALLS[`gradients of a deep product, side ${sides}`] = () => {
    const sources = sourcesOf(421, 401, [[3], [25]], sides);
    const problem = { target: matrix(421, 401), sources, beta: 0, weight: 1, floor: 0.01, withCost: true };
    return [Float64Array.of(divergenceGradients(problem)), ...gradientsIn(sources)];
  };

SHARED_CALLS.frames = () => {
  const spectrum = complex(513, 131);
  transformFrames(spectrum, floats(33000, -1), floats(1024), 255, 0);
  return [spectrum.real.data, spectrum.imaginary.data];
};

SHARED_CALLS['a median'] = () => {
  const out = matrix(301, 403);
  const offsets = Array.from({ length: 15 }, (_, at) => [0, at - 7]);
  medianOverNeighbours(out, matrix(301, 403), neighboursAt(offsets, 403));
  return [out.data];
};

SHARED_CALLS['the E-step'] = () => {
  const mixture = spatialMixture(213, 201, 2, 3, [48]);
  const sums = (count, runs) => Array.from({ length: count }, () => new Float64Array(runs * 213));
  const [[costs], residualSums, pairSums] = [sums(1, 1), sums(3, 4), sums(pairIndex(3, 0), 4)];
  expectSources(mixture, { ranks: [1, 2, 1], costs, residualSums, pairSums, posteriorPowers: mixture.powers });
  return [costs, ...residualSums, ...pairSums, ...mixture.powers.map(({ data }) => data)];
};

SHARED_CALLS['the Wiener filter'] = () => {
  const image = [complex(213, 201), complex(213, 201)];
  wienerImages([image], [0, -1, 0], spatialMixture(213, 201, 2, 3));
  return image.flatMap(({ real, imaginary }) => [real.data, imaginary.data]);
};

/** The call's bytes on so many cores, and whether a helper took a part of it. */
export function runOnCores(name, coreCount) {
  reseed();
  nativeKernels().useCores(coreCount);
  const arrays = SHARED_CALLS[name]();
  const wasHelped = nativeKernels().useCores(0) > 0;
  return {
    wasHelped,
    bytes: Buffer.concat(arrays.map((one) => Buffer.from(one.buffer, one.byteOffset, one.byteLength))),
  };
}

/** Whether the bytes are those of one core. A helper may come too late, so the call is repeated until one has helped. */
export function keepsItsBytes(name, coreCount) {
  const alone = runOnCores(name, 1);
  for (let round = 0; round < 2000; round++) {
    const { wasHelped, bytes } = runOnCores(name, coreCount);
    if (wasHelped) return !alone.wasHelped && bytes.equals(alone.bytes);
  }
  throw new Error(`No helper took a part of "${name}".`);
}
