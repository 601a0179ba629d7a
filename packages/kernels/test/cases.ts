// Calls of every kernel on odd sizes and unaligned, strided views. Each returns all the memory that it could write to,
// gaps between columns included, so that comparing two sets also finds a write outside a matrix.

import { factorBand, solveBand } from '../src/band-solver.ts';
import { addProductOnBand, bandedZeros, multiplyBandedDense, multiplyDenseBanded } from '../src/banded.ts';
import { divergenceGradients, modelSpectrogram, multiplicativeStep } from '../src/divergence.ts';
import * as entrywise from '../src/entrywise.ts';
import { inverseRealFft, overlapAddFrames, realFft, transformFrames } from '../src/fft.ts';
import { medianOverNeighbours, neighboursAt } from '../src/median.ts';
import { multiply } from '../src/multiply.ts';
import { advancePaths, scorePaths } from '../src/paths.ts';
import { addProductSums } from '../src/product-sums.ts';
import {
  deinterleave,
  indexOfPeak,
  innerProduct,
  interleave,
  scaleSamples,
  widenExtremes,
  widenIntegers,
} from '../src/samples.ts';
import { expectSources, pairIndex, wienerImages } from '../src/spatial.ts';
import { blurEntries, carryDownColumns, expectCommon, interpolate, multiplyComplex } from '../src/waveform.ts';

let state = 1;
export function reseed() {
  state = 1;
}
function uniform() {
  state = (state * 48271) % 2147483647;
  return state / 2147483647;
}
const whole = (below) => Math.floor(uniform() * below);

/** Positive values, in a view that starts off any vector boundary and ends where its buffer ends. */
export function floats(length, lowest = 0.1) {
  const skipped = 1 + whole(3);
  const values = new Float32Array(length + skipped).subarray(skipped);
  for (let at = 0; at < length; at++) values[at] = lowest + uniform() * (1 - lowest);
  return values;
}

export function matrix(rows, columns, lowest = 0.1) {
  const stride = rows + whole(4);
  return { rows, columns, stride, data: floats(Math.max(0, (columns - 1) * stride + rows), lowest) };
}

export const complex = (rows, columns) => ({ real: matrix(rows, columns, -1), imaginary: matrix(rows, columns, -1) });
export const operand = (transposed, rows, columns) => (transposed ? matrix(columns, rows) : matrix(rows, columns));
const gradientOf = ({ rows, columns }) => ({ numerator: matrix(rows, columns), denominator: matrix(rows, columns) });

export function band(rows, columns, width) {
  if (width === 'steps') {
    // Runs of one row, as ERB bands start with, and then ever longer ones.
    const edgeOf = (column) => column + Math.floor((rows - columns) * (column / columns) ** 4);
    const firstRows = Array.from({ length: columns }, (_, column) => edgeOf(column));
    const lengths = firstRows.map((first, column) => edgeOf(column + 1) - first);
    return { ...bandedZeros(rows, firstRows, lengths), data: floats(rows) };
  }
  const firstRows = Array.from({ length: columns }, (_, column) => (width === 'diagonal' ? column : whole(rows)));
  const lengths = firstRows.map((first) => (width === 'diagonal' ? 1 : Math.min(rows - first, whole(width + 1))));
  const banded = bandedZeros(rows, firstRows, lengths);
  return { ...banded, data: floats(banded.data.length) };
}

/** Each source is a list of its chains' component counts, where 0 is a chain of one matrix. `sides` has a bit for each side that moves. */
export function sourcesOf(rows, columns, layout, sides) {
  return layout.map((counts) =>
    counts.map((count) => {
      const left = matrix(rows, count || columns);
      const right = count ? matrix(count, columns) : undefined;
      // Few columns and no left gradient of a product take a path of their own.
      const wanted = columns === 2 && count ? 2 : (sides ?? 1 + whole(3));
      const leftGradient = wanted & 1 ? gradientOf(left) : undefined;
      return { left, right, leftGradient, rightGradient: right && wanted & 2 ? gradientOf(right) : undefined };
    }),
  );
}

export function gradientsIn(sources) {
  const gradients = sources.flat().flatMap((chain) => [chain.leftGradient, chain.rightGradient]);
  return gradients.filter(Boolean).flatMap((parts) => [parts.numerator.data, parts.denominator.data]);
}

const FLAGS = [false, true];
export const CASES = {};

// biome-ignore format: a table
for (const [rows, depth, columns] of [[1, 1, 1], [101, 13, 263], [96, 8, 263], [3, 0, 2], [0, 3, 2], [17, 5, 15], [49, 33, 7], [131, 19, 23], [5, 4500, 3], [1130, 70, 2], [2, 1031, 19], [290, 270, 97]])
  CASES[`multiply ${rows} × ${depth} × ${columns}`] = () =>
    FLAGS.flatMap((transposeA) =>
      FLAGS.map((transposeB) => {
        const out = matrix(rows, columns);
        const options = { transposeA, transposeB, accumulate: transposeA === transposeB };
        multiply(out, operand(transposeA, rows, depth), operand(transposeB, depth, columns), options);
        return out.data;
      }),
    );

// biome-ignore format: a table
for (const [rows, columns, width, other] of [[1, 1, 1, 1], [37, 53, 9, 35], [70, 19, 70, 3], [41, 41, 'diagonal', 67], [301, 43, 'steps', 35], [5, 1, 'steps', 3]])
  CASES[`banded products ${rows} × ${columns}, width ${width}`] = () =>
    FLAGS.flatMap((flag) => FLAGS.map((accumulate) => [flag, accumulate])).flatMap(([flag, accumulate]) => {
      const banded = band(rows, columns, width);
      const [inner, outer] = flag ? [columns, rows] : [rows, columns];
      const [first, second] = [matrix(other, outer), matrix(inner, other)];
      multiplyDenseBanded(first, matrix(other, inner), banded, { transposeBanded: flag, accumulate });
      multiplyBandedDense(second, banded, matrix(outer, other), { transposeBanded: flag, accumulate });
      const options = { transposeA: flag, transposeB: !flag };
      addProductOnBand(banded, operand(flag, rows, other), operand(!flag, other, columns), options);
      return [first.data, second.data, banded.data];
    });

CASES['one row without gaps times a band'] = () =>
  FLAGS.map((accumulate) => {
    const out = matrix(1, 53);
    multiplyDenseBanded(out, { rows: 1, columns: 70, stride: 1, data: floats(70) }, band(70, 53, 40), { accumulate });
    return out.data;
  });

// biome-ignore format: a table
for (const [rows, columns, layout] of [[1, 1, [[1]]], [77, 2, [[9], [0, 6], [3, 5]]], [2100, 2, [[5]]], [53, 29, [[1, 7], [18, 1], [1, 1], [4], [3, 1], [1, 0], [2, 1], [1, 5]]], [541, 51, [[51], [3]]], [1061, 18, [[6]]], [541, 7, [[2, 3]]], [33, 101, [[7, 18], [0], [2]]], [201, 9, [[0, 5, 2, 0], [0, 0], [4, 1, 3]]], [43, 21, [[0, 0, 1, 7], [6, 0, 1], [2, 0, 3, 0, 4, 2]]]]) {
  for (const beta of [0, 0.5, 1, 1.3, 2, -0.4])
    CASES[`gradients of ${JSON.stringify(layout)}, β = ${beta}`] = () => {
      const sources = sourcesOf(rows, columns, layout);
      const problem = { target: matrix(rows, columns), sources, beta, weight: 0.7, floor: 0.01 };
      const costs = FLAGS.map((withCost) => [divergenceGradients({ ...problem, withCost })]);
      return [...costs, ...gradientsIn(sources)];
    };
  CASES[`the spectrogram of ${JSON.stringify(layout)}`] = () => {
    const out = matrix(rows, columns);
    modelSpectrogram(out, sourcesOf(rows, columns, layout));
    return [out.data];
  };
}

// A deep product at the end of a model is weighed in its tiles. Here the ratios span what a floor of -100 dB allows.
// biome-ignore format: a table
for (const [rows, columns, layout] of [[499, 203, [[25]]], [101, 87, [[3], [0, 0], [24]]], [49, 5, [[30], [31]]]])
  for (const beta of [0, 1, 2])
    CASES[`gradients of deep products, ${JSON.stringify(layout)}, β = ${beta}`] = () =>
      [1, 2, 3].flatMap((sides) => {
        const [target, sources] = [matrix(rows, columns), sourcesOf(rows, columns, layout, sides)];
        if (beta === 0) target.data.set(target.data.map((value) => value * 10 ** -whole(17)));
        const costs = FLAGS.map((withCost) => [divergenceGradients({ target, sources, beta, weight: 0.7, floor: 0.01, withCost })]);
        return [...costs, ...gradientsIn(sources)];
      });

// The products are not those of their factors, so a set that makes them again is found out.
for (const layout of [[[9, 4], [30]], [[5, 1, 3]], [[1, 6]]])
  CASES[`gradients with known products, ${JSON.stringify(layout)}`] = () =>
    [2, 107].flatMap((columns) => {
      const sources = sourcesOf(59, columns, layout);
      for (const [chain] of sources) chain.product = matrix(59, columns);
      const problem = { target: matrix(59, columns), sources, beta: 0, weight: 1, floor: 0.01, withCost: true };
      return [[divergenceGradients(problem)], ...gradientsIn(sources)];
    });

// Small whole numbers lose nothing in bfloat16, so a pair that is misplaced or left out cannot hide in the rounding.
// biome-ignore format: a table
for (const [rows, columns, layout, beta] of [[17, 5, [[16]], 2], [1073, 35, [[18]], 2], [97, 211, [[50], [21]], 2], [48, 49, [[70], [3]], 2], [593, 17, [[17, 2], [16]], 1], [33, 223, [[16, 0], [2, 19]], 1], [101, 403, [[17], [24]], 1], [259, 91, [[33]], 1]])
  CASES[`rounded gradients of whole numbers, ${rows} × ${columns}, ${JSON.stringify(layout)}`] = () =>
    [1, 2].flatMap((roundedParts) => [1, 2, 3].flatMap((sides) => {
      const sources = sourcesOf(rows, columns, layout, sides);
      for (const { data } of sources.flat().flatMap(({ left, right }) => (right ? [left, right] : [left]))) data.set(data.map(Math.round));
      const target = matrix(rows, columns);
      modelSpectrogram(target, sources);
      target.data.set(target.data.map((value) => (value + 1) * (1 + whole(2))));
      const costs = FLAGS.map((withCost) => [divergenceGradients({ target, sources, beta, weight: 0.5, floor: 1, withCost, roundedParts })]);
      return [...costs, ...gradientsIn(sources)];
    }));

for (const exponent of [0, 0.5, 0.7, 1, 2, 3, -0.5, -1])
  CASES[`powers, exponent ${exponent}`] = () => {
    const [raised, magnitudes] = [matrix(37, 5), matrix(19, 3)];
    if (exponent >= 0) raised.data[2] = 0;
    entrywise.raise(raised, raised, exponent);
    entrywise.magnitudePower(magnitudes, complex(19, 3), exponent, { gain: 3, accumulate: exponent > 1 });
    const [values, numerator, denominator] = [floats(45), floats(45), floats(45)];
    values[3] = 0;
    denominator[44] = 0;
    multiplicativeStep(values, numerator, denominator, exponent);
    return [raised.data, magnitudes.data, values, numerator, denominator];
  };

// biome-ignore format: a table
for (const [rows, stepCost, leapCost] of [[0, 0.1, 1], [1, 0.1, 1], [16, 0, 1], [33, 0.01, Infinity], [47, 0.125, 0.5], [301, 0.05, 2], [19, 0.3, 0]])
  CASES[`paths through ${rows} states, at ${stepCost} a step and ${leapCost} a leap`] = () => {
    const [scores, gains] = [matrix(rows, 23), matrix(rows, 23)];
    gains.data.set(gains.data.map((gain) => gain ** 20 - 5));
    return [[scorePaths(scores, gains, stepCost, leapCost)], scores.data];
  };

for (const rows of [1, 15, 16, 1031])
  CASES[`entrywise arithmetic on ${rows} rows`] = () => {
    const [a, b, ...outs] = Array.from({ length: 6 }, () => matrix(rows, 3));
    b.data[0] = 0;
    entrywise.multiplyEntries(outs[0], a, b);
    entrywise.multiplyEntries(outs[1], a, outs[1], { accumulate: true });
    entrywise.addScaled(outs[2], a, -2);
    entrywise.divideEntries(outs[3], a, b);
    entrywise.scaleLines(a, floats(rows), 'rows');
    entrywise.scaleLines(b, floats(3), 'columns');
    const limited = matrix(rows, 3);
    entrywise.limitEntries(limited, matrix(rows, 3, -1), matrix(rows, 3));
    return [...[...outs, a, b, limited].map((out) => out.data), [entrywise.sumOfEntries(a)]];
  };

for (const order of [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 16])
  CASES[`the FFT of 2^${order} samples`] = () => {
    const bins = 2 ** (order - 1) + 1;
    const [real, imaginary, samples] = [floats(bins), floats(bins), floats(2 ** order)];
    realFft(real, imaginary, floats(2 ** order, -1));
    inverseRealFft(samples, floats(bins, -1), floats(bins, -1));
    return [real, imaginary, samples];
  };

// biome-ignore format: a table
for (const [size, hop, length] of [[16, 5, 0], [64, 32, 7], [128, 33, 700], [1024, 255, 3001]])
  CASES[`frames of ${size} in ${length} samples`] = () => {
    const [bins, frames] = [size / 2 + 1, Math.floor(length / hop) + 6];
    const [spectrum, plain, masked] = [complex(bins, frames), floats(length), floats(length)];
    transformFrames(spectrum, floats(length, -1), floats(size), hop, size % 3);
    overlapAddFrames(plain, spectrum, floats(size), hop);
    overlapAddFrames(masked, spectrum, floats(size), hop, matrix(bins, frames), 2);
    return [spectrum.real.data, spectrum.imaginary.data, plain, masked];
  };

// biome-ignore format: a table
for (const [rows, columns, count, reach] of [[1, 1, 1, 0], [3, 4, 2, 9], [70, 9, 7, 3], [131, 6, 19, 0], [200, 5, 31, 90], [4300, 1, 36, 15], [37, 7, 45, 2], [18, 3, 300, 5]])
  CASES[`the median of ${count} in ${rows} × ${columns}`] = () => {
    const out = matrix(rows, columns);
    const rowShifts = Int32Array.from({ length: count }, () => whole(2 * reach + 1) - reach);
    const others = Int32Array.from({ length: count * columns }, () => whole(columns + 2) - 1);
    medianOverNeighbours(out, matrix(rows, columns, -1), { rowShifts, columns: others });
    return [out.data];
  };

// biome-ignore format: a table
for (const [rows, columns, count, first] of [[1, 12, 7, -3], [5, 40, 31, -15], [67, 19, 9, -1], [33, 14, 8, -4], [21, 70, 45, -22], [4200, 11, 7, 2]])
  for (const direction of ['down', 'across'])
    CASES[`the median of ${count} that slides ${direction} ${rows} × ${columns}`] = () => {
      const out = matrix(rows, columns);
      const offsets = Array.from({ length: count }, (_, at) => (direction === 'down' ? [first + at, 0] : [0, first + at]));
      medianOverNeighbours(out, matrix(rows, columns, -1), neighboursAt(offsets, columns));
      return [out.data];
    };

/** Covariances of rank 1, so that with few sources only the noise keeps their sum invertible. */
export function spatialMixture(bins, frames, channels, sources, layerStarts = undefined) {
  const covariance = () => {
    const planes = new Float64Array(channels * channels * bins);
    for (let bin = 0; bin < bins; bin++) {
      const [x, y] = [floats(channels, -1), floats(channels, -1)];
      for (let row = 0; row < channels; row++)
        for (let column = 0; column < channels; column++)
          planes[(row * channels + column) * bins + bin] =
            row <= column ? x[row] * x[column] + y[row] * y[column] : y[column] * x[row] - x[column] * y[row];
    }
    return planes;
  };
  const spectraFrom = (firstBin) => Array.from({ length: channels }, () => complex(bins - firstBin, frames));
  return {
    spectra: spectraFrom(0),
    ...(layerStarts && { layers: layerStarts.map(spectraFrom) }),
    powers: Array.from({ length: sources }, () => matrix(bins, frames)),
    covariances: Array.from({ length: sources }, covariance),
    noise: Float64Array.from(floats(bins), (value) => value * 1e-4),
    floor: 0.01,
  };
}

/** Every output of the E-step. It overwrites the mixture's powers. */
export function statisticsOf(mixture) {
  const [bins, channels, sources] = [mixture.noise.length, mixture.spectra.length, mixture.powers.length];
  const sums = (count, runs) => Array.from({ length: count }, () => Float64Array.from(floats(runs * bins)));
  const [[costs], powerSums, alone] = [sums(1, 1), sums(sources, 1), sums(sources, channels ** 2)];
  const [residualSums, pairSums] = [sums(sources, channels ** 2), sums(pairIndex(sources, 0), channels ** 2)];
  const ranks = mixture.powers.map((_, index) => 1 + (index % 2));
  expectSources(mixture, { ranks, residualSums: alone });
  expectSources(mixture, { ranks, costs, powerSums, residualSums, pairSums, posteriorPowers: mixture.powers });
  return [costs, ...alone, ...powerSums, ...residualSums, ...pairSums, ...mixture.powers.map((power) => power.data)];
}

// biome-ignore format: a table
for (const [bins, frames, channels, layerStarts] of [[3, 1, 1, [0]], [37, 9, 2, [16]], [35, 6, 3, [0, 32]], [21, 5, 4, [0, 16, 16]], [19, 3, 7, [0, 0, 16]]])
  CASES[`the E-step of ${1 + layerStarts.length} layers in ${channels} channels`] = () => statisticsOf(spatialMixture(bins, frames, channels, 3, layerStarts));

// biome-ignore format: a table
for (const [bins, frames, channels, sources] of [[1, 1, 1, 1], [19, 7, 1, 3], [33, 40, 2, 1], [21, 5, 2, 4], [9, 4, 3, 2], [13, 6, 4, 5], [43, 2, 9, 6]]) {
  CASES[`the E-step of ${sources} sources in ${channels} channels`] = () => statisticsOf(spatialMixture(bins, frames, channels, sources));
  CASES[`the Wiener filter of ${sources} sources in ${channels} channels`] = () => {
    const mixture = spatialMixture(bins, frames, channels, sources);
    for (const planes of mixture.covariances) for (let run = 0; run < channels ** 2; run++) planes[run * bins] = 0;
    // The last image has no source.
    const images = [channels, 1, 1].map((length) => Array.from({ length }, () => complex(bins, frames)));
    wienerImages(images, [0, 1, -1, 0, 0, 1].slice(0, sources), mixture);
    return images.flat().flatMap(({ real, imaginary }) => [real.data, imaginary.data]);
  };
}

/** The largest difference between two results, as a share of the largest value in its array. NaN if any is. */
export function relativeError(actual, expected) {
  let worst = 0;
  for (const [index, values] of expected.entries()) {
    let [largest, gap] = [1e-30, 0];
    for (let at = 0; at < values.length; at++) {
      largest = Math.max(largest, Math.abs(values[at]));
      gap = Math.max(gap, Math.abs(values[at] - actual[index][at]));
    }
    worst = Math.max(worst, gap / largest);
  }
  return worst;
}

export const TOLERANCE = 1e-5;

// biome-ignore format: a table
for (const [rows, columns] of [[1, 1], [5, 2], [32, 7], [77, 4]])
  CASES[`waveform kernels ${rows} × ${columns}`] = () => {
    const between = floats(90);
    const positions = Float64Array.from(between, (value) => 200 * value - 70);
    interpolate(between, floats(50, -1), positions, matrix(rows, columns, -1));
    const blurred = matrix(rows, columns);
    blurEntries(blurred, matrix(rows, columns), 0.4, [0.8, 0.3]);
    const products = FLAGS.map((flag) => {
      const out = complex(rows, columns);
      const options = { conjugate: flag, accumulate: !flag, weights: flag ? matrix(rows, columns) : undefined };
      multiplyComplex(out, complex(rows, columns), complex(rows, columns), options);
      return out;
    });
    const parts = products.flatMap(({ real, imaginary }) => [real, imaginary]);
    return [between, ...[blurred, ...parts].map(({ data }) => data)];
  };

// biome-ignore format: a table
for (const [rows, columns] of [[1, 1], [5, 2], [32, 16], [77, 37]]) {
  CASES[`smoothing ${rows} × ${columns}`] = () => {
    const carried = matrix(rows, columns);
    carryDownColumns(carried, floats(rows));
    const parts = [[], [0.8], [0.8, 0.3], [0.8, 0.3, 0.1]].map((weights, index) => {
      const firstColumn = Math.min(index, columns - 1);
      const part = matrix(rows, Math.ceil((columns - firstColumn) / 2));
      blurEntries(part, matrix(rows, columns), 0.4, weights, firstColumn);
      return part.data;
    });
    return [carried.data, ...parts];
  };
  for (const count of [1, 2, 3])
    CASES[`the common signal of ${count} recordings, ${rows} × ${columns}`] = () => {
      const [common, ...heard] = Array.from({ length: count + 1 }, () => complex(rows, columns));
      const deviations = Array.from({ length: count + 1 }, () => matrix(rows, columns));
      // Silence, whose deviation is the root of zero where there is no doubt.
      for (const { real, imaginary } of heard) real.data[0] = imaginary.data[0] = 0;
      expectCommon(common, heard, deviations, rows % 2 ? 0.7 : 0, 1);
      return [common.real, common.imaginary, ...deviations].map(({ data }) => data);
    };
  CASES[`sums of products ${rows} × ${columns}`] = () =>
    FLAGS.flatMap((isOverRows) => {
      const [kept, summed] = isOverRows ? [columns, rows] : [rows, columns];
      const sums = complex(kept, 7);
      const product = { a: complex(rows, columns), b: complex(rows, columns), weights: matrix(rows, columns) };
      addProductSums(sums, product, matrix(summed, 7, -1), isOverRows ? 'rows' : 'columns');
      return [sums.real.data, sums.imaginary.data];
    });
}

// biome-ignore format: a table
for (const [size, width] of [[0, 2], [1, 1], [2, 5], [9, 3], [53, 12]])
  CASES[`a band of ${size} rows of ${width}, with an unknown that nothing determines`] = () => {
    const band = Float64Array.from(floats(size * width, -1), (value, at) => ((at + 1) % width ? value : 2 * width));
    band.fill(0, 4 * width, 5 * width);
    const values = Float64Array.from(floats(size, -1));
    solveBand(values, factorBand(band, width), width);
    return [band, values];
  };

for (const taps of [1, 8, 32, 37])
  CASES[`interpolation by ${taps} taps, at nearly the speed of 1`] = () => {
    const out = floats(333);
    const positions = Float64Array.from(out, (_, at) => 1.004 * at - 20);
    interpolate(out, floats(290, -1), positions, matrix(taps, 5, -1));
    return [out];
  };

for (const taps of [1, 8, 32, 37])
  CASES[`interpolation by ${taps} taps, into the signal and out of it`] = () => {
    const out = floats(333);
    const positions = Float64Array.from(out, (value, at) => at + value - 20);
    interpolate(out, floats(290, -1), positions, matrix(taps, 5, -1));
    return [out];
  };

for (const length of [1, 7, 16, 67, 301])
  CASES[`runs of ${length} samples`] = () => {
    const peaks = floats(length, -1).map((value) => Math.round(4 * value));
    const sums = [[innerProduct(floats(length), floats(length + 2))], [indexOfPeak(peaks)]];
    const logarithms = matrix(length, 3);
    logarithms.data[0] = 0;
    entrywise.logEntries(logarithms, logarithms);
    const shuffled = [1, 2, 3].flatMap((count) => {
      const channels = Array.from({ length: count }, () => floats(length));
      const block = interleave(floats(count * length), channels);
      deinterleave(channels, floats(count * length));
      const extremes = floats(2 * Math.ceil(length / 7 ** count));
      widenExtremes(extremes, channels[0], 7 ** count);
      return [block, extremes, ...channels];
    });
    const widened = [2, 3].map((width) => {
      const bytes = Uint8Array.from({ length: 1 + width * length }, () => whole(256));
      return widenIntegers(floats(length), bytes.subarray(1));
    });
    const [scores, steps] = [new Float64Array(length), new Uint8Array(length)];
    const previous = Float64Array.from(floats(length + 3, -3)).fill(-Infinity, 0, 2);
    advancePaths(scores, steps, previous, floats(length, -1), floats(length), 2.5);
    return [...sums, logarithms.data, scaleSamples(floats(length), -0.3), ...shuffled, ...widened, scores, steps];
  };
