// Within a band the model has one covariance, and the E-step is affine in x·xᴴ. So it needs only the band's mean of
// x·xᴴ, and with I channels, I made-up bins can have the same mean as any number of true ones.
import { type ComplexMatrix, column, unsetComplexMatrix } from '@sunder/kernels/matrix';
import type { Grid } from '../model/grid.ts';

export interface BandedSpectra {
  readonly grid: Grid;
  /** The grid's bins × N, for each channel. */
  readonly spectra: readonly ComplexMatrix[];
}

interface Complexes<Values> {
  readonly real: Values;
  readonly imaginary: Values;
}

/** One entry of an I × I matrix, for each band. */
type Entry = Complexes<Float64Array>;

/** Where the bands lie among the condensed bins. */
interface Layout {
  readonly channelCount: number;
  readonly rowEdges: Int32Array;
  /** The bands of more than I bins. */
  readonly wideRows: Int32Array;
  /** For each bin of the other bands: its new place, then its old one. */
  readonly copiedBins: Int32Array;
}

/** What is left of a channel's power once the earlier channels explain it. Less than this share is rounding. */
const LEAST_PIVOT_SHARE = 1e-13;

/**
 * Spectra of at most I bins a band, with the same mean of x·xᴴ in each band and frame: the columns of its Cholesky
 * factor. Their bins stand for no frequencies. Where no band is wider than that, it returns what it was given.
 */
export function condenseBands(whole: BandedSpectra): BandedSpectra {
  const { grid, spectra } = whole;
  const size = spectra.length;
  const layout = layoutOf(grid, size);
  const { rowEdges } = layout;
  const binCount = rowEdges[grid.rowCount];
  if (binCount === grid.binCount) return whole;

  const frameCount = spectra[0].real.columns;
  const condensed = spectra.map(() => unsetComplexMatrix(binCount, frameCount));
  const blank = (): Entry => ({ real: new Float64Array(grid.rowCount), imaginary: new Float64Array(grid.rowCount) });
  const factor = spectra.map(() => spectra.map(blank));
  for (let frame = 0; frame < frameCount; frame++) {
    const channels = spectra.map((spectrum) => frameOf(spectrum, frame));
    factorCovariances(factor, channels, grid.rowEdges);
    for (let channel = 0; channel < size; channel++) {
      const out = frameOf(condensed[channel], frame);
      for (let at = 0; at < size; at++) placeInWideBands(out, factor[channel][at], at, layout);
      copyNarrowBands(out, channels[channel], layout);
    }
  }
  return { grid: { ...grid, binCount, rowEdges }, spectra: condensed };
}

function layoutOf(grid: Grid, channelCount: number): Layout {
  const rowEdges = new Int32Array(grid.rowCount + 1);
  const wideRows: number[] = [];
  const copiedBins: number[] = [];
  for (let row = 0; row < grid.rowCount; row++) {
    const width = grid.rowEdges[row + 1] - grid.rowEdges[row];
    rowEdges[row + 1] = rowEdges[row] + Math.min(width, channelCount);
    if (width > channelCount) wideRows.push(row);
    else for (let at = 0; at < width; at++) copiedBins.push(rowEdges[row] + at, grid.rowEdges[row] + at);
  }
  return { channelCount, rowEdges, wideRows: Int32Array.from(wideRows), copiedBins: Int32Array.from(copiedBins) };
}

function frameOf({ real, imaginary }: ComplexMatrix, frame: number): Complexes<Float32Array> {
  return { real: column(real, frame), imaginary: column(imaginary, frame) };
}

/** The lower triangle of L, I × I, with L·Lᴴ = the mean of x·xᴴ. The upper one stays zero. */
function factorCovariances(factor: Entry[][], channels: Complexes<Float32Array>[], rowEdges: Int32Array): void {
  for (let own = 0; own < channels.length; own++) {
    const entries = factor[own];
    for (let other = 0; other < own; other++) {
      meanProducts(entries[other], channels[own], channels[other], rowEdges);
      for (let at = 0; at < other; at++) subtractProducts(entries[other], entries[at], factor[other][at]);
      divideByPivots(entries[other], factor[other][other].real);
    }
    meanPowers(entries[own].real, channels[own], rowEdges);
    takePivots(entries[own].real, entries, own);
  }
}

/** out = each band's mean of |x|². */
function meanPowers(out: Float64Array, { real, imaginary }: Complexes<Float32Array>, rowEdges: Int32Array): void {
  for (let row = 0, bin = 0; row < out.length; row++) {
    const end = rowEdges[row + 1];
    const gain = 1 / (end - bin);
    let sum = 0;
    for (; bin < end; bin++) sum += real[bin] * real[bin] + imaginary[bin] * imaginary[bin];
    out[row] = gain * sum;
  }
}

/** out = each band's mean of a·conj(b). */
function meanProducts(out: Entry, a: Complexes<Float32Array>, b: Complexes<Float32Array>, rowEdges: Int32Array): void {
  const { real: aReal, imaginary: aImaginary } = a;
  const { real: bReal, imaginary: bImaginary } = b;
  for (let row = 0, bin = 0; row < out.real.length; row++) {
    const end = rowEdges[row + 1];
    const gain = 1 / (end - bin);
    let real = 0;
    let imaginary = 0;
    for (; bin < end; bin++) {
      real += aReal[bin] * bReal[bin] + aImaginary[bin] * bImaginary[bin];
      imaginary += aImaginary[bin] * bReal[bin] - aReal[bin] * bImaginary[bin];
    }
    out.real[row] = gain * real;
    out.imaginary[row] = gain * imaginary;
  }
}

/** Turns a channel's powers into the diagonal of L, given the entries before it in its row of L. */
function takePivots(powers: Float64Array, entries: readonly Entry[], earlierCount: number): void {
  for (let row = 0; row < powers.length; row++) {
    let left = powers[row];
    for (let at = 0; at < earlierCount; at++) left -= entries[at].real[row] ** 2 + entries[at].imaginary[row] ** 2;
    powers[row] = left > LEAST_PIVOT_SHARE * powers[row] ? Math.sqrt(left) : 0;
  }
}

/** out −= a·conj(b). */
function subtractProducts(out: Entry, a: Entry, b: Entry): void {
  for (let row = 0; row < out.real.length; row++) {
    out.real[row] -= a.real[row] * b.real[row] + a.imaginary[row] * b.imaginary[row];
    out.imaginary[row] -= a.imaginary[row] * b.real[row] - a.real[row] * b.imaginary[row];
  }
}

function divideByPivots({ real, imaginary }: Entry, pivots: Float64Array): void {
  for (let row = 0; row < pivots.length; row++) {
    const gain = pivots[row] > 0 ? 1 / pivots[row] : 0;
    real[row] *= gain;
    imaginary[row] *= gain;
  }
}

/** One entry of √I·L becomes the bin of each wide band that is `place` bins from its first. */
function placeInWideBands(out: Complexes<Float32Array>, entry: Entry, place: number, layout: Layout): void {
  const { real, imaginary } = out;
  const { rowEdges, wideRows } = layout;
  const gain = Math.sqrt(layout.channelCount);
  for (let at = 0; at < wideRows.length; at++) {
    const row = wideRows[at];
    real[rowEdges[row] + place] = gain * entry.real[row];
    imaginary[rowEdges[row] + place] = gain * entry.imaginary[row];
  }
}

function copyNarrowBands(out: Complexes<Float32Array>, own: Complexes<Float32Array>, { copiedBins }: Layout): void {
  for (let at = 0; at < copiedBins.length; at += 2) {
    out.real[copiedBins[at]] = own.real[copiedBins[at + 1]];
    out.imaginary[copiedBins[at]] = own.imaginary[copiedBins[at + 1]];
  }
}
