import { rowMeans } from '@sunder/dsp/frames';
import { blockFramesFor, forEachFrameBlock } from '@sunder/dsp/stft';
import { raise } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, columnRange, everyNthColumn, type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import type { SpatialMixture } from '@sunder/kernels/spatial';
import { type Grid, spreadRows, targetOf } from '../model/grid.ts';
import { spectrogramOf } from '../model/source.ts';
import type { ChannelSet } from './channel-set.ts';
import { covariancesOf, type SpatialModel } from './spatial-model.ts';

/** GEM's state for one set of channels. */
export interface SpatialFit {
  readonly set: ChannelSet;
  /** One for each member of the set. */
  readonly models: readonly SpatialModel[];
  readonly grid: Grid;
  /** σ² for each bin. */
  readonly noise: Float64Array;
  /** For each row: the mean power, to which σ² is relative. */
  readonly meanPowers: Float32Array;
  readonly buffers: readonly PowerBuffer[];
}

/** One source's spectrogram. An E-step overwrites `byBin` with ξⱼ. */
interface PowerBuffer {
  readonly byRow: Matrix;
  byBin?: Matrix;
  /** Of the source's factors, while it holds their vⱼ. */
  revision?: number;
}

export function createSpatialFit(set: ChannelSet, models: readonly SpatialModel[], grid: Grid): SpatialFit {
  const power = targetOf({ ...grid, exponent: 2, floor: powerFloorOf(grid) }, set.spectra);
  const meanPowers = rowMeans(power);
  const buffers = models.map((_, index) => ({ byRow: index === 0 ? power : zeros(power.rows, power.columns) }));
  return { set, models, grid, noise: new Float64Array(grid.binCount), meanPowers, buffers };
}

/** It stays above the floor, which keeps Σx invertible in double precision at frequencies that hold no sound. */
export function setNoise({ noise, meanPowers, grid }: SpatialFit, relativeDb: number): void {
  meanPowers.forEach((power, row) => {
    noise.fill(power * 10 ** (relativeDb / 10) + powerFloorOf(grid), grid.rowEdges[row], grid.rowEdges[row + 1]);
  });
}

/** The model as it stands at every `frameStep`-th frame, for the E-step. A fit keeps to one step. */
export function mixtureOf(fit: SpatialFit, frameStep = 1): SpatialMixture {
  const pick = (matrix: Matrix): Matrix => everyNthColumn(matrix, frameStep);
  const powers = fit.buffers.map((buffer, index) => {
    if (refreshPower(fit, index)) buffer.byBin = spreadRows(fit.grid, pick(buffer.byRow), buffer.byBin);
    return buffer.byBin as Matrix;
  });
  return { ...sharedTermsOf(fit), spectra: spectraAt(fit, pick), powers };
}

/** The model as it stands, a block of frames at a time, for the Wiener filter. It ends the fit, and releases its memory. */
export function forEachBlockOfMixture(
  fit: SpatialFit,
  visit: (block: SpatialMixture, firstFrame: number, frameCount: number) => void,
): void {
  const { set, grid, buffers } = fit;
  const shared = sharedTermsOf(fit);
  for (const index of buffers.keys()) refreshPower(fit, index);
  const rooms = buffers.map(() => zeros(grid.binCount, blockFramesFor(grid.binCount)));
  forEachFrameBlock(set.spectra[0].real, (first, count) => {
    const pick = (matrix: Matrix): Matrix => columnRange(matrix, first, count);
    const powers = buffers.map(({ byRow }, index) =>
      spreadRows(grid, pick(byRow), columnRange(rooms[index], 0, count)),
    );
    visit({ ...shared, spectra: spectraAt(fit, pick), powers }, first, count);
  });
  release(...set.spectra, ...rooms, ...buffers.flatMap(({ byRow, byBin }) => [byRow, byBin ?? byRow]));
}

/** Brings one source's `byRow` up to date, and tells whether it was not. */
function refreshPower({ set, grid, buffers }: SpatialFit, index: number): boolean {
  const [{ source }, buffer] = [set.members[index], buffers[index]];
  const revision = source.factors.reduce((sum, factor) => sum + factor.revision, 0);
  if (buffer.revision === revision) return false;
  spectrogramOf([source], buffer.byRow);
  if (grid.exponent !== 2) raise(buffer.byRow, buffer.byRow, 2 / grid.exponent);
  buffer.revision = revision;
  return true;
}

function sharedTermsOf({ models, grid, noise }: SpatialFit): Omit<SpatialMixture, 'spectra' | 'powers'> {
  return { floor: powerFloorOf(grid), covariances: models.map((model) => covariancesOf(model, grid.rowEdges)), noise };
}

function spectraAt({ set }: SpatialFit, pick: (matrix: Matrix) => Matrix): ComplexMatrix[] {
  return set.spectra.map(({ real, imaginary }) => ({ real: pick(real), imaginary: pick(imaginary) }));
}

export function powerFloorOf({ floor, exponent }: Grid): number {
  return floor ** (2 / exponent);
}
