import { type CurveEvidence, fitAdaptiveCurve } from '@sunder/dsp/adaptive-curve';
import type { AudioReader } from '@sunder/dsp/audio';
import { type FilterBank, filterBankOf } from '@sunder/dsp/filter-bank';
import { blur } from '@sunder/dsp/smooth';
import { samplesOf, zeroSpectrum } from '@sunder/dsp/spectrum';
import { binCountOf, type Framing, frameCountOf, stft } from '@sunder/dsp/stft';
import { addScaled, magnitudePower, sumOfEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, zeros } from '@sunder/kernels/matrix';
import { filterEvidence, timeEvidence, type WeightedResidual } from './evidence.ts';
import { type CopyPiece, positionsAlong } from './location.ts';
import { readAlong } from './read-along.ts';
import { alongSamples, crossPower } from './spectra.ts';

export interface UseSetup {
  readonly reference: AudioReader;
  readonly piece: Pick<CopyPiece, 'startSeconds' | 'endSeconds' | 'path'>;
  /** Where `residual` starts in the mixture. */
  readonly startSample: number;
  /** The mixture less every image, this one too. The fit keeps it so. Uses that overlap share it. */
  readonly residual: Float32Array[];
  readonly framing: Framing;
  readonly hasOwnSounds: boolean;
}

/**
 * One use of a reference: image_c(t) = g(t)·Σ_d (h_cd ∗ r_d)(p(t)), with a gain g, filters h and a position p.
 * Each step is one of Gauss and Newton's: the residual is exact, and its spectrogram says how to move.
 */
export class UseFit {
  readonly setup: UseSetup;
  readonly sampleCount: number;
  /** The filtered reference, before the gain. */
  sounds: Float32Array[];
  image: Float32Array[];
  /** One for each frame. */
  gains: Float64Array;
  private shifts: Float64Array;
  private responses: Float64Array[];
  private readonly line: { origin: number; speed: number };
  private inputs: ComplexMatrix[] = [];
  private filterLead = 0;
  private bank!: FilterBank;

  constructor(setup: UseSetup) {
    const { residual, framing, reference, piece, startSample } = setup;
    const rateHz = reference.sampleRateHz;
    this.setup = setup;
    this.sampleCount = residual[0].length;
    this.sounds = residual.map(() => new Float32Array(this.sampleCount));
    this.image = residual.map(() => new Float32Array(this.sampleCount));
    this.responses = residual.map(() => new Float64Array(binCountOf(framing) * 2 * reference.channelCount));
    const frames = new Float64Array(frameCountOf(framing, this.sampleCount)).map((_, n) => n * framing.hopSamples);
    this.gains = frames.map((at) => {
      const seconds = (startSample + at) / rateHz;
      return Number(seconds >= piece.startSeconds && seconds <= piece.endSeconds);
    });
    const positions = frames.map((at) => positionsAlong(piece.path, startSample + at, 1, rateHz)[0]);
    const last = frames.length - 1;
    const speed = (positions[last] - positions[0]) / frames[last];
    this.line = { origin: positions[0], speed };
    this.shifts = positions.map((position, n) => position - positions[0] - speed * frames[n]);
    this.readReference();
  }

  /** The aligned reference, from `before` samples before the residual to `after` samples after it. */
  aligned(before: number, after: number): Float32Array[] {
    const positions = new Float64Array(before + this.sampleCount + after);
    alongSamples(positions.subarray(before, before + this.sampleCount), this.shifts, this.setup.framing.hopSamples);
    positions
      .fill(positions[before], 0, before)
      .fill(positions[before + this.sampleCount - 1], before + this.sampleCount);
    const { origin, speed } = this.line;
    for (let at = 0; at < positions.length; at++) positions[at] += origin + speed * (at - before);
    return readAlong(this.setup.reference, positions);
  }

  private readReference(): void {
    const { framing } = this.setup;
    const half = framing.frameSamples / 2;
    const aligned = this.aligned(half - 1, half);
    this.bank = filterBankOf(aligned, framing.frameSamples);
    this.inputs = aligned.map((channel) => stft(channel.subarray(half - 1, half - 1 + this.sampleCount), framing));
  }

  /** `doubt` is the share of the copy's power that the model may have wrong: no bin counts for more than that allows. */
  weigh(doubt: number, framing = this.setup.framing): WeightedResidual[] {
    const spectra = this.setup.residual.map((channel) => stft(channel, framing));
    const powers = spectra.map((spectrum) => crossPower(spectrum));
    const isFirst = this.responses.every((response) => response.every((value) => value === 0));
    const level = zeros(powers[0].rows, powers[0].columns);
    for (const sound of isFirst ? this.inputs : this.sounds.map((sound) => stft(sound, framing)))
      magnitudePower(level, sound, 2, { accumulate: true });
    const total = powers.reduce((sum, power) => sum + sumOfEntries(power), 0);
    const scale = isFirst
      ? total / (sumOfEntries(level) || 1)
      : this.gains.reduce((sum, g) => sum + g * g, 0) / this.gains.length;
    const floor = (1e-4 * scale * sumOfEntries(level)) / level.data.length + 1e-20;
    return spectra.map((residual, channel) => {
      addScaled(powers[channel], level, (doubt * scale) / spectra.length);
      const weights = blur(powers[channel], 1, 0.5);
      for (let at = 0; at < weights.data.length; at++) weights.data[at] = 1 / (weights.data[at] + floor);
      // Every signal jumps at the ends, so there all correlate.
      const half = framing.frameSamples / 2;
      weights.data.fill(0, 0, weights.rows * Math.ceil(half / framing.hopSamples));
      weights.data.fill(0, weights.rows * Math.max(0, Math.floor((this.sampleCount - half) / framing.hopSamples) + 1));
      return { residual, weights, curvature: doubt < 0.02 ? 0.65 : 1 };
    });
  }

  stepFilter(channels: WeightedResidual[]): void {
    const evidence = channels.map((channel) => filterEvidence(channel, this.inputs, this.gains));
    this.responses = this.responses.map((response, channel) =>
      fitAdaptiveCurve(evidence[channel], response, { finestSpacing: 1, isLogarithmic: true }),
    );
    this.filterLead = leadOf(this.responses, evidence);
    this.refilter();
  }

  stepGain(channels: WeightedResidual[]): void {
    const sounds = this.sounds.map((sound) => stft(sound, this.setup.framing));
    this.gains = fitAdaptiveCurve(timeEvidence(channels, sounds, false), this.gains, { finestSpacing: 1 });
    this.applyGains();
  }

  stepTiming(channels: WeightedResidual[]): void {
    const images = this.image.map((image) => stft(image, this.setup.framing));
    this.shifts = fitAdaptiveCurve(timeEvidence(channels, images, true), this.shifts, { finestSpacing: 4 });
    // A delay belongs in the position: without one, most filters are flat, and a flat filter is known far more exactly.
    this.shifts = this.shifts.map((shift) => shift + this.filterLead);
    for (const response of this.responses) delayResponse(response, binCountOf(this.setup.framing), this.filterLead);
    this.filterLead = 0;
    this.readReference();
    this.refilter();
  }

  private refilter(): void {
    this.sounds = this.responses.map((response) => this.bank.convolve(filtersOf(response, this.setup.framing)));
    this.applyGains();
  }

  private applyGains(): void {
    const envelope = alongSamples(new Float32Array(this.sampleCount), this.gains, this.setup.framing.hopSamples);
    for (const [channel, image] of this.image.entries()) {
      const [sound, residual] = [this.sounds[channel], this.setup.residual[channel]];
      for (let at = 0; at < image.length; at++) {
        const value = envelope[at] * sound[at];
        residual[at] -= value - image[at];
        image[at] = value;
      }
    }
  }
}

/** The taps for each channel of the reference, with no delay at the middle one. */
function filtersOf(response: Float64Array, framing: Framing): Float32Array[] {
  const width = response.length / binCountOf(framing);
  return Array.from({ length: width / 2 }, (_, input) => {
    const spectrum = zeroSpectrum(framing.frameSamples);
    for (let bin = 0; bin < spectrum.real.length; bin++) {
      const sign = bin % 2 ? -1 : 1;
      spectrum.real[bin] = sign * response[bin * width + 2 * input];
      spectrum.imaginary[bin] = sign * response[bin * width + 2 * input + 1];
    }
    return samplesOf(spectrum);
  });
}

/** The samples by which the filters run early, from the slope of their phase. */
function leadOf(responses: Float64Array[], evidence: CurveEvidence[]): number {
  let along = 0;
  let total = 0;
  for (const [channel, response] of responses.entries()) {
    const { width, normal } = evidence[channel];
    for (let at = 0; at < response.length; at += 2) {
      const frequency = (Math.PI * Math.floor(at / width)) / (response.length / width - 1);
      const weight = normal[at * width + (at % width)] * frequency;
      along += weight * response[at] * response[at + 1];
      total += weight * frequency * (response[at] ** 2 + response[at + 1] ** 2);
    }
  }
  return total > 0 ? Math.max(-2, Math.min(2, along / total)) : 0;
}

function delayResponse(response: Float64Array, binCount: number, delaySamples: number): void {
  const width = response.length / binCount;
  for (let at = 0; at < response.length; at += 2) {
    const angle = (-Math.PI * Math.floor(at / width) * delaySamples) / (binCount - 1);
    const [real, imaginary] = [response[at], response[at + 1]];
    response[at] = real * Math.cos(angle) - imaginary * Math.sin(angle);
    response[at + 1] = real * Math.sin(angle) + imaginary * Math.cos(angle);
  }
}
