import { meanOf } from '@sunder/dsp/frames';
import { blur, movingMean, smoothPowerOf } from '@sunder/dsp/smooth';
import { blockFramesFor, type Framing, powerOf, stft, windowsOf } from '@sunder/dsp/stft';
import { addScaled, magnitudePower, raise, scaleLines, sumOfEntries } from '@sunder/kernels/entrywise';
import { overlapAddFrames } from '@sunder/kernels/fft';
import {
  type ComplexMatrix,
  columnRange,
  frameRange,
  type Matrix,
  unsetComplexMatrix,
  unsetMatrix,
  zeros,
} from '@sunder/kernels/matrix';
import { floats, Scope } from '@sunder/kernels/memory';
import { scaleSamples } from '@sunder/kernels/samples';
import { expectCommon } from '@sunder/kernels/waveform';
import { isDeeplyCancelled } from '../depth.ts';
import { iterateInBlocks } from './block-iterations.ts';
import { featuresOf, type ImagePowers } from './residue-features.ts';
import { bandResidueOf } from './residue-model.ts';

export interface ResidueTask {
  /** What subtraction has left, and what it took, on the same axes. */
  readonly residuals: readonly Float32Array[];
  readonly images: readonly Float32Array[];
  /** The samples at which the copy stops. */
  readonly ends: readonly number[];
  readonly sampleRateHz: number;
  readonly framings: readonly Framing[];
  readonly onStep: () => void;
}

const BAND_COUNT = 14;
/** A true residue shows in many bands, and chance in a few. */
const FEWEST_BANDS = 5;
/** In this many it is certain, and longer frames that miss it are only too slow. In fewer, they count against it. */
const CERTAIN_BANDS = 10;
const SAMPLES_IN_BAND = 2500;
const FEWEST_FRAMES = 24;
const ITERATIONS = 4;
/** A scene may well get louder along with its music over this time, but not note by note. */
const SCENE_SECONDS = 1;
/** Of the image's mean power in a band. What lies lower counts as room tone, so that digital silence cannot decide. */
const FAINTEST_SHARE = 1e-5;
/** A residue under this share of the copy's energy is not worth the risk to the other sounds. */
const LEAST_RESIDUE_SHARE = 3e-5;
/** Longer frames may find this many times the residue that the shortest did. They mistake other sounds for it more easily. */
const MOST_DISAGREEMENT = 3;

/**
 * What subtraction leaves of a copy on each axis: a codec's noise, a reverb, the channels that the reference lacks. It
 * is the part of the residual whose power follows the image's, taken by a Wiener filter as in residual echo suppression
 * (Gustafsson, Martin and Vary, 1998). Null where there is none.
 */
export function residuesOf({
  residuals,
  images,
  ends,
  sampleRateHz,
  framings,
  onStep,
}: ResidueTask): (Float32Array | null)[] {
  const residues: (Float32Array | null)[] = residuals.map(() => null);
  const firstShares: number[] = [];
  const areCertain: boolean[] = [];
  const counts = residuals.map(() => 0);
  // The shortest frames see best whether it follows.
  for (const [index, framing] of framings.toSorted((a, b) => a.frameSamples - b.frameSamples).entries()) {
    if (index > 0 && residues.every((residue) => residue === null)) break;
    using scope = new Scope();
    const powerAt = (samples: Float32Array): Matrix => smoothPowerOf(samples, framing, [1, 0.5]);
    const powers = scope.own(images.map(powerAt));
    const total = scope.own(zeros(powers[0].rows, powers[0].columns));
    if (total.columns < FEWEST_FRAMES) continue;
    for (const power of powers) addScaled(total, power, 1);
    const endFrames = ends.map((sample) => Math.round(sample / framing.hopSamples));
    for (const [axis, residual] of residuals.entries()) {
      if (index > 0 && !residues[axis]) continue;
      onStep();
      using own = new Scope();
      const spectrum = own.own(stft(residual, framing));
      const image = { own: powers[axis], total, hopSeconds: framing.hopSamples / sampleRateHz, endFrames };
      const power = own.own(blur(own.own(powerOf(spectrum)), 1, 1, 0.5));
      if (index === 0 && ends.length === 0 && isDeeplyCancelled(powers[axis], power)) continue;
      const { variance, bandCount } = varianceOf(power, image);
      own.own(variance);
      const share = sumOfEntries(variance) / sumOfEntries(total);
      if (index === 0) [firstShares[axis], areCertain[axis]] = [share, bandCount >= CERTAIN_BANDS];
      if (share > 0 || !areCertain[axis]) counts[axis]++;
      if (!(firstShares[axis] > LEAST_RESIDUE_SHARE && share > 0)) continue;
      scaleSamples(variance.data, Math.min(1, (MOST_DISAGREEMENT * firstShares[axis]) / share));
      residues[axis] ??= floats(residual.length);
      addFiltered(residues[axis], { spectrum, variance, framing });
    }
  }
  return residues.map((residue, axis) => residue && scaleSamples(residue, 1 / counts[axis]));
}

/** The residue's variance, F × N, from the residual's smoothed power, and in how many bands it shows. */
function varianceOf(power: Matrix, image: ImagePowers): { variance: Matrix; bandCount: number } {
  const { rows, columns } = power;
  const edges = Array.from({ length: BAND_COUNT + 1 }, (_, band) =>
    Math.round(rows * (0.04 * (band / BAND_COUNT) + 0.96 * (band / BAND_COUNT) ** 3.5)),
  );
  const places = edges.slice(1).map((end, band) => placesIn(edges[band], end, power));
  const sample = ({ data }: Matrix): Float64Array[] => places.map((each) => Float64Array.from(each, (at) => data[at]));
  const [features, imagePowers] = [featuresOf(image), sample(image.total)];
  const sampled = features.map((feature) => {
    using scope = new Scope();
    return sample(scope.own(feature()));
  });
  const models = sample(power).map((powers, band) => {
    const scene = sceneLevelOf(image, edges[band], edges[band + 1]);
    const faintest = FAINTEST_SHARE * meanOf(imagePowers[band]);
    // The other sounds have shapes too: room tone, and what swells with the music.
    const others = [powers.map(() => 1), Float64Array.from(places[band], (at) => scene[Math.floor(at / rows)])];
    return bandResidueOf(
      powers.map((value) => value + faintest),
      sampled.map((bands) => bands[band]),
      others,
    );
  });
  const variance = zeros(rows, columns);
  const bandCount = models.filter(({ isSure }) => isSure).length;
  if (bandCount < FEWEST_BANDS) return { variance, bandCount };
  for (const [index, feature] of features.entries()) {
    if (models.every(({ weights }) => weights[index] === 0)) continue;
    using scope = new Scope();
    const gains = new Float64Array(rows);
    for (const [band, { weights }] of models.entries()) gains.fill(weights[index], edges[band], edges[band + 1]);
    const part = scope.own(feature());
    scaleLines(part, Float32Array.from(movingMean(gains, 1)), 'rows');
    addScaled(variance, part, 1);
  }
  return { variance, bandCount };
}

/** Entries of the rows from `first` to before `end`, spread evenly, away from the ends of the signal. */
function placesIn(first: number, end: number, { rows, columns }: Matrix): Int32Array {
  const count = Math.min(SAMPLES_IN_BAND, Math.floor(((end - first) * (columns - 8)) / 4));
  return new Int32Array(count).map((_, at) => {
    const frame = 4 + Math.floor((at * (columns - 8)) / count);
    return frame * rows + first + Math.floor(((at * 0.6180339887) % 1) * (end - first));
  });
}

function sceneLevelOf({ total, hopSeconds }: ImagePowers, first: number, end: number): Float64Array {
  const step = Math.ceil((end - first) / 16);
  const levels = new Float64Array(total.columns);
  for (let frame = 0; frame < total.columns; frame++)
    for (let bin = first; bin < end; bin += step) levels[frame] += total.data[frame * total.rows + bin];
  return movingMean(levels, Math.round(SCENE_SECONDS / hopSeconds));
}

interface Residual {
  readonly spectrum: ComplexMatrix;
  readonly variance: Matrix;
  readonly framing: Framing;
}

/** samples += the residue, by a few iterations of EM on the other sounds' deviations. It overwrites the variance. */
function addFiltered(samples: Float32Array, { spectrum, variance, framing }: Residual): void {
  const { rows, columns } = variance;
  using scope = new Scope();
  const room = scope.own(unsetComplexMatrix(rows, blockFramesFor(rows)));
  const renewed = scope.own(unsetMatrix(rows, blockFramesFor(rows)));
  const window = windowsOf(framing).synthesis;
  iterateInBlocks({
    rows,
    columns,
    deviationCount: 1,
    constantCount: 0,
    iterations: ITERATIONS,
    blur: [0.3, [0.75, 0.3]],
    start({ firstFrame, deviations: [own] }): void {
      magnitudePower(own, frameRange(spectrum, firstFrame, own.columns), 1);
      const residue = columnRange(variance, firstFrame, own.columns);
      raise(residue, residue, 0.5);
    },
    renew({ firstFrame, deviations: [own] }, isLast): void {
      const [estimate, residue] = [frameRange(room, 0, own.columns), columnRange(renewed, 0, own.columns)];
      residue.data.set(columnRange(variance, firstFrame, own.columns).data);
      expectCommon(estimate, [frameRange(spectrum, firstFrame, own.columns)], [own, residue], 1, 0);
      if (isLast) overlapAddFrames(samples, estimate, window, framing.hopSamples, undefined, firstFrame);
    },
  });
}
