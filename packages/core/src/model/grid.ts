import type { Model } from '@sunder/contracts/model/model';
import { erbBandEdges } from '@sunder/dsp/erb';
import { type Framing, frameCountOf, framingFor, windowsOf } from '@sunder/dsp/stft';
import { magnitudePower } from '@sunder/kernels/entrywise';
import { transformFrames } from '@sunder/kernels/fft';
import { type ComplexMatrix, column, complexZeros, type Matrix, zeros } from '@sunder/kernels/matrix';

/** The time-frequency representation that a model is fitted on. Its rows are STFT bins, or ERB bands of them. */
export interface Grid {
  readonly sampleRateHz: number;
  readonly framing: Framing;
  readonly binCount: number;
  readonly rowCount: number;
  /** The first bin of each row, then `binCount`. */
  readonly rowEdges: Int32Array;
  /** Spectrograms are |x| to this power. */
  readonly exponent: number;
  /** The least value of a spectrogram whose mean power is 1. */
  readonly floor: number;
}

export function gridOf(model: Pick<Model, 'stft' | 'exponent' | 'floorDb'>, sampleRateHz: number): Grid {
  const { stft, exponent, floorDb } = model;
  const framing = framingFor(sampleRateHz, stft.frameSeconds, stft.overlap, stft.window);
  const binCount = framing.frameSamples / 2 + 1;
  const rowEdges = erbBandEdges(binCount, sampleRateHz, stft.erbBands ?? binCount);
  const floor = 10 ** ((floorDb / 20) * exponent);
  return { sampleRateHz, framing, binCount, rowCount: rowEdges.length - 1, rowEdges, exponent, floor };
}

export function binWidthHz(grid: Grid): number {
  return grid.sampleRateHz / grid.framing.frameSamples;
}

export function hopSeconds(grid: Grid): number {
  return grid.framing.hopSamples / grid.sampleRateHz;
}

export function rowCentreHz(grid: Grid, row: number): number {
  return ((grid.rowEdges[row] + grid.rowEdges[row + 1] - 1) / 2) * binWidthHz(grid);
}

/** Bins × N to rows × N: the mean over each band. */
export function poolBins(grid: Grid, byBin: Matrix): Matrix {
  if (grid.rowCount === grid.binCount) return byBin;
  const { rowEdges } = grid;
  const byRow = zeros(grid.rowCount, byBin.columns);
  for (let frame = 0; frame < byBin.columns; frame++) {
    const [from, into] = [column(byBin, frame), column(byRow, frame)];
    for (let row = 0; row < into.length; row++) {
      let sum = 0;
      for (let bin = rowEdges[row]; bin < rowEdges[row + 1]; bin++) sum += from[bin];
      into[row] = sum / (rowEdges[row + 1] - rowEdges[row]);
    }
  }
  return byRow;
}

/** Rows × N to bins × N: each bin takes the value of its band. */
export function spreadRows(grid: Grid, byRow: Matrix, reused?: Matrix): Matrix {
  if (grid.rowCount === grid.binCount) return byRow;
  const { rowEdges } = grid;
  const byBin = reused ?? zeros(grid.binCount, byRow.columns);
  for (let frame = 0; frame < byRow.columns; frame++) {
    const [from, into] = [column(byRow, frame), column(byBin, frame)];
    for (let row = 0; row < from.length; row++) {
      for (let bin = rowEdges[row]; bin < rowEdges[row + 1]; bin++) into[bin] = from[row];
    }
  }
  return byBin;
}

/** X in the multichannel paper (12), rows × N: the floor plus the mean over the channels of |x|^exponent. */
export function targetOf(grid: Grid, spectra: readonly ComplexMatrix[]): Matrix {
  const target = zeros(grid.binCount, spectra[0].real.columns);
  target.data.fill(grid.floor);
  for (const spectrum of spectra) {
    magnitudePower(target, spectrum, grid.exponent, { gain: 1 / spectra.length, accumulate: true });
  }
  return poolBins(grid, target);
}

/** The same for gain·channels, with one channel's spectrum in memory at a time. */
export function targetOfSamples(grid: Grid, channels: readonly Float32Array[], gain: number): Matrix {
  const { framing, binCount, exponent } = grid;
  const spectrum = complexZeros(binCount, frameCountOf(framing, channels[0].length));
  const window = windowsOf(framing).analysis.map((value) => gain * value);
  const target = zeros(binCount, spectrum.real.columns);
  target.data.fill(grid.floor);
  for (const samples of channels) {
    transformFrames(spectrum, samples, window, framing.hopSamples);
    magnitudePower(target, spectrum, exponent, { gain: 1 / channels.length, accumulate: true });
  }
  return poolBins(grid, target);
}
