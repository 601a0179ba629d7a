import { rowMeans } from '@sunder/dsp/frames';
import { blockFramesFor, forEachFrameBlock } from '@sunder/dsp/stft';
import { raise } from '@sunder/kernels/entrywise';
import { columnRange, complexZeros, everyNthColumn, frameRange, type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import type { SpatialMixture } from '@sunder/kernels/spatial';
import { revisionOf } from '../model/factor.ts';
import { type Grid, spreadRows, targetOf } from '../model/grid.ts';
import { spectrogramOf } from '../model/source.ts';
import type { ChannelSet } from './channel-set.ts';
import { type BandedSpectra, condenseBands } from './condense-bands.ts';
import { covariancesOf, type SpatialModel } from './spatial-model.ts';

/** GEM's state for one set of channels. */
export interface SpatialFit {
  readonly set: ChannelSet;
  /** One for each member of the set. */
  readonly models: readonly SpatialModel[];
  readonly grid: Grid;
  /** What the E-step reads in place of the set's spectra. */
  readonly condensed: BandedSpectra;
  /** σ² for each row. */
  readonly noise: Float64Array;
  /** For each row: the mean power, to which σ² is relative. */
  readonly meanPowers: Float32Array;
  readonly buffers: readonly PowerBuffer[];
}

/** One source's spectrogram. An E-step overwrites `byBin`, which has the condensed bins, with ξⱼ. */
interface PowerBuffer {
  byRow?: Matrix;
  byBin?: Matrix;
  /** Of the source's factors, while it holds their vⱼ. */
  revision?: number;
}

/** It takes over the set's spectra. */
export function createSpatialFit(set: ChannelSet, models: readonly SpatialModel[], grid: Grid): SpatialFit {
  const condensed = condenseBands({ grid, spectra: set.spectra });
  if (condensed.spectra !== set.spectra) release(...set.spectra);
  const power = targetOf({ ...condensed.grid, exponent: 2, floor: powerFloorOf(grid) }, condensed.spectra);
  const meanPowers = rowMeans(power);
  release(power);
  const noise = new Float64Array(grid.rowCount);
  return { set, models, grid, condensed, noise, meanPowers, buffers: models.map(() => ({})) };
}

/** It stays above the floor, which keeps Σx invertible in double precision at frequencies that hold no sound. */
export function setNoise({ noise, meanPowers, grid }: SpatialFit, relativeDb: number): void {
  const gain = 10 ** (relativeDb / 10);
  const floor = powerFloorOf(grid);
  for (let row = 0; row < noise.length; row++) noise[row] = meanPowers[row] * gain + floor;
}

/** The model as it stands at the frames of its set, for the E-step. */
export function mixtureOf(fit: SpatialFit): SpatialMixture {
  const { grid, spectra } = fit.condensed;
  const powers = fit.buffers.map((buffer, index) => {
    if (refreshPower(fit, index))
      buffer.byBin = spreadRows(grid, everyNthColumn(buffer.byRow as Matrix, fit.set.frameStep), buffer.byBin);
    return buffer.byBin as Matrix;
  });
  return { ...sharedTermsOf(fit, grid), spectra, powers };
}

/** Releases what only an E-step needs. */
export function endIterations({ condensed, buffers }: SpatialFit): void {
  release(...condensed.spectra);
  for (const { byRow, byBin } of buffers) if (byBin && byBin.data.buffer !== byRow?.data.buffer) release(byBin);
}

/** The model as it stands, a block of frames at a time, for the Wiener filter. It releases the rest of the fit's memory. */
export function forEachBlockOfMixture(
  fit: SpatialFit,
  visit: (block: SpatialMixture, frameCount: number) => void,
): void {
  const { set, grid, buffers } = fit;
  const shared = sharedTermsOf(fit, grid);
  for (const index of buffers.keys()) refreshPower(fit, index);
  const byRow = buffers.map((buffer) => buffer.byRow as Matrix);
  const blockFrames = blockFramesFor(grid.binCount);
  const powerRooms = buffers.map(() => zeros(grid.binCount, blockFrames));
  const spectrumRooms = set.spectra.map(() => complexZeros(grid.binCount, blockFrames));
  const channels = set.recordings.flatMap((recording) =>
    Array.from({ length: recording.channelCount }, (_, own) => ({ recording, own })),
  );
  forEachFrameBlock({ rows: grid.binCount, columns: byRow[0].columns }, (first, count) => {
    const powers = byRow.map((power, index) =>
      spreadRows(grid, columnRange(power, first, count), columnRange(powerRooms[index], 0, count)),
    );
    const spectra = spectrumRooms.map((room) => frameRange(room, 0, count));
    for (const [index, { recording, own }] of channels.entries()) recording.transformInto(spectra[index], own, first);
    visit({ ...shared, spectra, powers }, count);
  });
  release(...spectrumRooms, ...powerRooms, ...byRow);
}

/** Brings one source's `byRow` up to date, and tells whether it was not. */
function refreshPower({ set, grid, buffers }: SpatialFit, index: number): boolean {
  const [{ source }, buffer] = [set.members[index], buffers[index]];
  const revision = revisionOf(source.factors);
  if (buffer.revision === revision) return false;
  buffer.byRow = spectrogramOf([source], buffer.byRow);
  if (grid.exponent !== 2) raise(buffer.byRow, buffer.byRow, 2 / grid.exponent);
  buffer.revision = revision;
  return true;
}

/** For each bin of `grid`, which is the fit's own or the condensed one. */
function sharedTermsOf({ models, noise }: SpatialFit, grid: Grid): Omit<SpatialMixture, 'spectra' | 'powers'> {
  const { rowEdges } = grid;
  const noiseByBin = new Float64Array(grid.binCount);
  for (let row = 0; row < noise.length; row++)
    for (let bin = rowEdges[row]; bin < rowEdges[row + 1]; bin++) noiseByBin[bin] = noise[row];
  const covariances = models.map((model) => covariancesOf(model, rowEdges));
  return { floor: powerFloorOf(grid), covariances, noise: noiseByBin };
}

export function powerFloorOf({ floor, exponent }: Grid): number {
  return floor ** (2 / exponent);
}
