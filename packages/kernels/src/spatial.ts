// The local Gaussian model: x(f, n) ~ N(0, Σ), with Σ = Σⱼ vⱼ(f, n)·Rⱼ(f) + σ²(f)·I. Sums are in double precision.
import { nativeKernels } from './kernel-set.ts';
import { type ComplexMatrix, fill, type Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';
import {
  addFromPlanes,
  addToPlanes,
  adjointSmall,
  clearSmall,
  type HermitianPlanes,
  invertHermitian,
  multiplySmall,
  type SmallMatrix,
  smallZeros,
} from './small-matrix.ts';

export interface SpatialMixture {
  /** x: F × N for each of I channels. */
  readonly spectra: readonly ComplexMatrix[];
  /** F × N for each of J sources. vⱼ is this plus the floor. */
  readonly powers: readonly Matrix[];
  readonly floor: number;
  /** Rⱼ for each source. */
  readonly covariances: readonly HermitianPlanes[];
  /** σ² for each bin, above zero. */
  readonly noise: Float64Array;
}

/** A layer starts at a multiple of this many bins, so that no vector of bins straddles its edge. */
export const LAYER_STEP_BINS = 16;

export interface LayeredMixture extends SpatialMixture {
  /**
   * Further x of the same cells: in what follows, x·xᴴ and xᴴ·P·x are sums over `spectra` and these. A layer has a
   * spectrum for each channel, of the last bins only, and no more of them than the layer before it.
   */
  readonly layers?: readonly (readonly ComplexMatrix[])[];
}

/**
 * With P = Σ⁻¹ and the residual M = P·x·xᴴ·P − P, every statistic of the E-step is a short expression in M.
 * Only the outputs that are given are computed, and each is overwritten.
 */
export interface SpatialStatistics {
  /** Rⱼ of the multichannel paper (3): the rank of each source. */
  readonly ranks: readonly number[];
  /** F × N for each source: ξⱼ = vⱼ + vⱼ²·tr(Rⱼ·M) / rank, and never under 1e-6·vⱼ. They may be the `powers` themselves. */
  readonly posteriorPowers?: readonly Matrix[];
  /** For each bin: Σₙ xᴴ·P·x + log det Σ, the negative log-likelihood up to a constant. */
  readonly costs?: Float64Array;
  /** For each source: Σₙ vⱼ·M. */
  readonly residualSums?: readonly HermitianPlanes[];
  /** For each source and bin: Σₙ vⱼ. */
  readonly powerSums?: readonly Float64Array[];
  /** For each pair k ≤ j, at `pairIndex(j, k)`: Σₙ vⱼ·vₖ·M. */
  readonly pairSums?: readonly HermitianPlanes[];
}

export function pairIndex(j: number, k: number): number {
  return j >= k ? (j * (j + 1)) / 2 + k : pairIndex(k, j);
}

/** The E-step: multichannel paper (19) to (23), and online paper (7) to (9) and (16). */
export function expectSources(mixture: LayeredMixture, statistics: SpatialStatistics): void {
  requireAlike(mixture, statistics.posteriorPowers ?? []);
  (nativeKernels()?.expectSources ?? portableExpectation)(mixture, statistics);
}

function portableExpectation(mixture: LayeredMixture, statistics: SpatialStatistics): void {
  const { ranks, posteriorPowers, costs, residualSums, powerSums, pairSums } = statistics;
  for (const sums of [costs, ...(residualSums ?? []), ...(powerSums ?? []), ...(pairSums ?? [])]) sums?.fill(0);
  const size = mixture.spectra.length;
  const residual = smallZeros(size, size);
  const layers = [mixture.spectra, ...(mixture.layers ?? [])];
  const adjoint = smallZeros(layers.length, size);
  forEachCell(mixture, layers, (bin, frame, { powers, covariances, inverse, whitened, cost }) => {
    adjointSmall(adjoint, whitened);
    multiplySmall(residual, whitened, adjoint);
    for (let at = 0; at < size * size; at++) {
      residual.real[at] -= inverse.real[at];
      residual.imaginary[at] -= inverse.imaginary[at];
    }
    if (costs) costs[bin] += cost;
    for (let j = 0; j < powers.length; j++) {
      if (posteriorPowers) {
        const ratio = 1 + (powers[j] * traceOfProduct(covariances[j], residual)) / ranks[j];
        posteriorPowers[j].data[frame * posteriorPowers[j].stride + bin] = powers[j] * Math.max(ratio, 1e-6);
      }
      if (residualSums) addToPlanes(residualSums[j], bin, residual, powers[j]);
      if (powerSums) powerSums[j][bin] += powers[j];
      if (pairSums)
        for (let k = 0; k <= j; k++) addToPlanes(pairSums[pairIndex(j, k)], bin, residual, powers[j] * powers[k]);
    }
  });
}

/**
 * The multichannel Wiener filter, online paper (8) and (17): each image becomes the sum of vⱼ·Rⱼ·P·x over the sources whose
 * `imageOfSource[j]` names it, and −1 names none. The noise's part σ²·P·x goes to the sources by their power in each channel,
 * so that all images sum to x. An image is F × N for each of the first channels, as many as it has.
 */
export function wienerImages(
  images: readonly (readonly ComplexMatrix[])[],
  imageOfSource: readonly number[],
  mixture: SpatialMixture,
): void {
  requireAlike(
    mixture,
    images.flat().flatMap(({ real, imaginary }) => [real, imaginary]),
  );
  (nativeKernels()?.wienerImages ?? portableWienerImages)(images, imageOfSource, mixture);
}

function portableWienerImages(
  images: readonly (readonly ComplexMatrix[])[],
  imageOfSource: readonly number[],
  mixture: SpatialMixture,
): void {
  const size = mixture.spectra.length;
  const image = smallZeros(size, 1);
  const totals = new Float64Array(size);
  for (const { real, imaginary } of images.flat()) for (const part of [real, imaginary]) fill(part, 0);
  forEachCell(mixture, [mixture.spectra], (bin, frame, { powers, covariances, whitened }) => {
    for (let channel = 0; channel < size; channel++) {
      totals[channel] = 0;
      for (let j = 0; j < powers.length; j++) totals[channel] += powers[j] * covariances[j].real[channel * (size + 1)];
    }
    for (let j = 0; j < powers.length; j++) {
      if (imageOfSource[j] < 0) continue;
      multiplySmall(image, covariances[j], whitened);
      const into = images[imageOfSource[j]];
      for (let channel = 0; channel < into.length; channel++) {
        const own = powers[j] * covariances[j].real[channel * (size + 1)];
        const noise = mixture.noise[bin] * (totals[channel] > 0 ? own / totals[channel] : 1 / powers.length);
        const { real, imaginary } = into[channel];
        real.data[frame * real.stride + bin] += powers[j] * image.real[channel] + noise * whitened.real[channel];
        imaginary.data[frame * imaginary.stride + bin] +=
          powers[j] * image.imaginary[channel] + noise * whitened.imaginary[channel];
      }
    }
  });
}

interface Cell {
  readonly powers: Float64Array;
  readonly covariances: readonly SmallMatrix[];
  /** P. */
  readonly inverse: SmallMatrix;
  /** P·x, with a column for each layer. */
  readonly whitened: SmallMatrix;
  cost: number;
}

function forEachCell(
  mixture: SpatialMixture,
  layers: readonly (readonly ComplexMatrix[])[],
  visit: (bin: number, frame: number, cell: Cell) => void,
): void {
  const { spectra, powers, floor, noise } = mixture;
  const size = spectra.length;
  const observed = smallZeros(size, layers.length);
  const cell: Cell = {
    powers: new Float64Array(powers.length),
    covariances: powers.map(() => smallZeros(size, size)),
    inverse: smallZeros(size, size),
    whitened: smallZeros(size, layers.length),
    cost: 0,
  };
  for (let bin = 0; bin < noise.length; bin++) {
    cell.covariances.forEach((covariance, j) => {
      clearSmall(covariance);
      addFromPlanes(covariance, mixture.covariances[j], bin, 1);
    });
    for (let frame = 0; frame < powers[0].columns; frame++) {
      clearSmall(cell.inverse);
      for (let j = 0; j < powers.length; j++) {
        cell.powers[j] = powers[j].data[frame * powers[j].stride + bin] + floor;
        addFromPlanes(cell.inverse, mixture.covariances[j], bin, cell.powers[j]);
      }
      for (let channel = 0; channel < size; channel++) {
        cell.inverse.real[channel * (size + 1)] += noise[bin];
        for (let layer = 0, at = channel * layers.length; layer < layers.length; layer++, at++) {
          const { real, imaginary } = layers[layer][channel];
          const row = bin - (noise.length - real.rows);
          observed.real[at] = row < 0 ? 0 : real.data[frame * real.stride + row];
          observed.imaginary[at] = row < 0 ? 0 : imaginary.data[frame * imaginary.stride + row];
        }
      }
      const logDeterminant = invertHermitian(cell.inverse, noise[bin]);
      multiplySmall(cell.whitened, cell.inverse, observed);
      cell.cost = logDeterminant + traceOfProduct(observed, cell.whitened);
      visit(bin, frame, cell);
    }
  }
}

/** Re tr(aᴴ·b). */
function traceOfProduct(a: SmallMatrix, b: SmallMatrix): number {
  let sum = 0;
  for (let index = 0; index < a.real.length; index++)
    sum += a.real[index] * b.real[index] + a.imaginary[index] * b.imaginary[index];
  return sum;
}

function requireAlike({ spectra, powers, noise }: SpatialMixture, outputs: readonly Matrix[]): void {
  const shape = { rows: noise.length, columns: powers[0].columns };
  const planes = [...spectra.flatMap(({ real, imaginary }) => [real, imaginary]), ...powers, ...outputs];
  for (const plane of planes) requireShape('A spectrogram of the spatial model', plane, shape);
}
