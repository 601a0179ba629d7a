import type { FactorConfigOf } from '@sunder/contracts/model/factors';
import { warpOfReference } from '@sunder/contracts/model/outline';
import { audioFromChannels } from '@sunder/dsp/audio';
import { meanOf } from '@sunder/dsp/frames';
import { windowResponse } from '@sunder/dsp/stft';
import { raise, sumOfEntries } from '@sunder/kernels/entrywise';
import { column, columnRange, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import { release } from '@sunder/kernels/memory';
import { multiply } from '@sunder/kernels/multiply';
import { addSamples, scaleSamples } from '@sunder/kernels/samples';
import { hertzOfPitch } from '../melody/salience.ts';
import { soloPitchOf } from '../melody/solo-pitch.ts';
import { envelopeDictionary, pitchCountOf, pitchHzOf } from './dictionaries.ts';
import { binWidthHz, hopSeconds, poolBins, spreadRows } from './grid.ts';
import type { Recording } from './recording.ts';
import type { Setting } from './start-values.ts';

type NotesConfig = FactorConfigOf<'notes'>;

/** What a solo reference plays in each of its frames. */
export interface PlayedNotes {
  readonly pitchesHz: Float32Array;
  /** The sum of each frame's magnitudes, and zero for a pause. */
  readonly loudness: Float32Array;
}

const HARMONIC_COUNT = 48;
/** A frame under this share of the mean loudness is a pause. */
const PAUSE_SHARE = 0.15;
/** How far a harmonic may lie from its place, as a share of its frequency: in the reference, and in a note. */
const TRACKING_ERROR = 0.006;
const WOBBLE = 0.003;

const played = new WeakMap<Recording, PlayedNotes>();

export function playedNotesOf({ grid, recordings }: Setting, id: string): PlayedNotes {
  const recording = recordings.get(id) as Recording;
  const known = played.get(recording);
  if (known) return known;
  const audio = audioFromChannels(recording.samples, grid.sampleRateHz);
  const solo = soloPitchOf(audio, { startSample: 0, sampleCount: audio.sampleCount });
  release(solo.magnitudes);
  const magnitudes = binMagnitudesOf(grid, recording);
  const pitchesHz = Float32Array.from(recording.ownFrames(), (frame) => {
    const tracked = Math.round((Math.max(frame, 0) * hopSeconds(grid)) / solo.hopSeconds);
    return hertzOfPitch(solo.pitches[Math.min(tracked, solo.pitches.length - 1)]);
  });
  const sums = pitchesHz.map((_, frame) => sumOfEntries(columnRange(magnitudes, frame, 1)) / magnitudes.rows);
  release(magnitudes);
  const pauseLevel = Math.max(PAUSE_SHARE * meanOf(sums), 2 * grid.floor ** (1 / grid.exponent));
  const notes = { pitchesHz, loudness: sums.map((sum) => (sum > pauseLevel ? sum : 0)) };
  played.set(recording, notes);
  return notes;
}

/** Bins × frames. It is too large to be kept through a fit. */
function binMagnitudesOf(grid: Setting['grid'], recording: Recording): Matrix {
  const byRow = copyOf(recording.target());
  raise(byRow, byRow, 1 / grid.exponent);
  const magnitudes = spreadRows(grid, byRow);
  if (magnitudes !== byRow) release(byRow);
  return magnitudes;
}

/** What the reference's pitches are multiplied by in the mixture. */
export function transpositionOf({ model, excerpt }: Setting, { reference, octaves }: NotesConfig): number {
  const warp = warpOfReference(model, reference);
  return 2 ** (octaves + (warp === undefined ? 0 : excerpt.warps[warp].semitones) / 12);
}

/** The fractional column of a pitch. */
export function pitchIndexOf({ minHz, stepsPerSemitone }: NotesConfig, pitchHz: number): number {
  return 12 * stepsPerSemitone * Math.log2(pitchHz / minHz);
}

/** Rows × pitches: each pitch with the harmonics that the reference has on its nearest notes. */
export function noteDictionary(setting: Setting, config: NotesConfig): Matrix {
  const { grid } = setting;
  const notes = playedNotesOf(setting, config.reference);
  const magnitudes = binMagnitudesOf(grid, setting.recordings.get(config.reference) as Recording);
  const strengths = harmonicStrengths(setting, notes, magnitudes, config);
  const valley = smoothMeanSpectrum(setting, magnitudes);
  release(magnitudes);
  const dictionary = zeros(grid.binCount, pitchCountOf(config));
  for (let pitch = 0; pitch < dictionary.columns; pitch++) {
    const spectrum = column(dictionary, pitch);
    addHarmonics(spectrum, column(strengths, pitch), pitchHzOf(config, pitch), grid);
    addSamples(scaleSamples(spectrum, 1 / (meanOf(spectrum) + 1e-20)), valley, config.valley);
  }
  raise(dictionary, dictionary, grid.exponent);
  return poolBins(grid, dictionary);
}

function addHarmonics(spectrum: Float32Array, strengths: Float32Array, pitchHz: number, grid: Setting['grid']): void {
  for (let index = 0; index < strengths.length; index++) {
    const centre = ((index + 1) * pitchHz) / binWidthHz(grid);
    const reach = WOBBLE * centre;
    const end = Math.min(spectrum.length, centre + reach + 4);
    for (let bin = Math.max(0, Math.ceil(centre - reach - 4)); bin < end; bin++) {
      const distanceBins = Math.max(Math.abs(bin - centre) - reach, 0);
      spectrum[bin] += strengths[index] * windowResponse(grid.framing.window, distanceBins);
    }
  }
}

/** Harmonics × pitches. The weights have long tails, so a pitch that was never played takes after the nearest ones. */
function harmonicStrengths(setting: Setting, notes: PlayedNotes, magnitudes: Matrix, config: NotesConfig): Matrix {
  const { pitchesHz, loudness } = notes;
  const [binHz, transposition] = [binWidthHz(setting.grid), transpositionOf(setting, config)];
  const heard = zeros(HARMONIC_COUNT, magnitudes.columns);
  const weights = zeros(magnitudes.columns, pitchCountOf(config));
  for (let frame = 0; frame < magnitudes.columns; frame++) {
    if (loudness[frame] === 0) continue;
    measureHarmonics(column(heard, frame), column(magnitudes, frame), pitchesHz[frame], binHz, loudness[frame]);
    weighPitches(weights, frame, pitchIndexOf(config, transposition * pitchesHz[frame]), config);
  }
  const strengths = zeros(HARMONIC_COUNT, weights.columns);
  multiply(strengths, heard, weights);
  return strengths;
}

function measureHarmonics(
  out: Float32Array,
  spectrum: Float32Array,
  pitchHz: number,
  binHz: number,
  loudness: number,
): void {
  for (let index = 0; index < out.length; index++) {
    const centre = ((index + 1) * pitchHz) / binHz;
    const reach = 0.5 + TRACKING_ERROR * centre;
    let peak = 0;
    for (let bin = Math.ceil(centre - reach); bin <= centre + reach && bin < spectrum.length; bin++)
      peak = Math.max(peak, spectrum[bin]);
    out[index] = peak / loudness;
  }
}

/** One frame's row of weights, which fall with the distance from its own pitch. */
function weighPitches({ rows, columns, data }: Matrix, frame: number, ownPitch: number, config: NotesConfig): void {
  const { stepsPerSemitone, reachSemitones } = config;
  for (let pitch = 0; pitch < columns; pitch++) {
    const distance = (pitch - ownPitch) / stepsPerSemitone / reachSemitones;
    const root = 1 + distance * distance;
    data[pitch * rows + frame] = 1 / (root * root);
  }
}

/** For each bin, with a mean of 1: the breath and the room between the harmonics. */
function smoothMeanSpectrum({ grid }: Setting, magnitudes: Matrix): Float32Array {
  const bands = envelopeDictionary(
    { ...grid, rowCount: grid.binCount, rowEdges: Int32Array.from({ length: grid.binCount + 1 }, (_, bin) => bin) },
    { columns: 20, minHz: 0 },
  );
  const [byBand, levels, spectrum] = [
    zeros(bands.columns, magnitudes.columns),
    zeros(bands.columns, 1),
    zeros(grid.binCount, 1),
  ];
  multiply(byBand, bands, magnitudes, { transposeA: true });
  byBand.data.forEach((value, at) => {
    levels.data[at % bands.columns] += value;
  });
  for (let band = 0; band < bands.columns; band++) levels.data[band] /= meanOf(column(bands, band)) + 1e-20;
  multiply(spectrum, bands, levels);
  const mean = meanOf(spectrum.data) + 1e-30;
  return spectrum.data.map((value) => value / mean);
}
