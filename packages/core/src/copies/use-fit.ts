import { fitAdaptiveCurve } from '@sunder/dsp/adaptive-curve';
import type { AudioReader } from '@sunder/dsp/audio';
import { type FilterBank, filterBankOf } from '@sunder/dsp/filter-bank';
import { binCountOf, type Framing, frameCountOf, framingFor } from '@sunder/dsp/stft';
import { magnitudePower, sumOfEntries } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, column, type Matrix } from '@sunder/kernels/matrix';
import { extentOf, placeCuts } from './cuts.ts';
import { filterEvidence, timeEvidence } from './evidence.ts';
import { type CopyPiece, referenceSecondsAt } from './location.ts';
import { presenceOf } from './presence.ts';
import { addLine, readAlong } from './read-along.ts';
import { delayResponse, leadOf, type Response, tapsOf } from './responses.ts';
import { stepReverb } from './reverb.ts';
import { Scratch } from './scratch.ts';
import { addSamples, alongSamples, multiplySamples } from './spectra.ts';
import { discountOwnSounds, type WeightedResidual, weigh } from './weigh.ts';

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
 * One use of a reference: image_c(t) = g(t)·Σ_d (h_cd ∗ r_d∘p)(t), with a gain g, filters h and a position p.
 * Each step is one of Gauss and Newton's: the residual is exact, and its spectrogram says how to move.
 */
export class UseFit {
  readonly setup: UseSetup;
  readonly sampleCount: number;
  readonly image: Float32Array[];
  /** The filtered reference, before the gain. */
  sounds: Float32Array[];
  /** The gain at each frame, and at each sample. */
  gains: Float64Array;
  readonly envelope: Float32Array;
  private precisions: Float64Array = new Float64Array(0);
  private readonly located: boolean[];
  private responses: Response[];
  /** Long filters, [mixture's channel][reference's], which add to the responses and start as early as they do. */
  private longTaps: Float32Array[][] | null = null;
  /** The position is this line plus a shift at each frame. */
  private readonly line: { origin: number; speed: number };
  private shifts: Float64Array;
  private extent: { start: number; end: number } | null = null;
  private filterLead = 0;
  private inputs: ComplexMatrix[] = [];
  private soundSpectra: ComplexMatrix[] | null = null;
  private readonly scratch = new Scratch();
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
    const times = frames.map((at) => (startSample + at) / rateHz);
    const slack = framing.hopSamples / rateHz;
    this.located = Array.from(times, (at) => at > piece.startSeconds - slack && at < piece.endSeconds + slack);
    this.gains = Float64Array.from(this.located, Number);
    this.envelope = alongSamples(new Float32Array(this.sampleCount), this.gains, framing.hopSamples);
    const positions = times.map((at) => referenceSecondsAt(piece.path, at) * rateHz);
    const last = frames.length - 1;
    const speed = (positions[last] - positions[0]) / frames[last];
    this.line = { origin: positions[0], speed };
    this.shifts = positions.map((position, n) => position - positions[0] - speed * frames[n]);
    this.readReference();
  }

  /** The aligned reference, from `before` samples before the residual to `after` samples after it. */
  aligned(before: number, after: number): Float32Array[] {
    const end = before + this.sampleCount;
    const positions = new Float64Array(end + after);
    alongSamples(positions.subarray(before, end), this.shifts, this.setup.framing.hopSamples);
    positions.fill(positions[before], 0, before).fill(positions[end - 1], end);
    const { origin, speed } = this.line;
    return readAlong(this.setup.reference, addLine(positions, origin - speed * before, speed));
  }

  /** `doubt` is the share of the copy's power that the model may still have wrong. */
  weigh(doubt: number): WeightedResidual[] {
    const { residual, framing, hasOwnSounds } = this.setup;
    if (!this.soundSpectra) {
      const heard = sumOfEntries(this.levelOf(this.scratch.spectra('residual', residual, framing)));
      const level = this.levelOf(this.inputs);
      return weigh(this.scratch, residual, framing, { level, scale: heard / (sumOfEntries(level) || 1), doubt });
    }
    const channels = weigh(this.scratch, residual, framing, {
      level: this.levelOf(this.soundSpectra),
      scale: this.meanPower(),
      doubt,
    });
    if (hasOwnSounds)
      for (const [index, sound] of this.soundSpectra.entries())
        discountOwnSounds(this.scratch, channels[index], sound, this.gains);
    return channels;
  }

  stepFilter(doubt: number): void {
    const { hopSamples } = this.setup.framing;
    const gains = this.gains.map((gain, frame) => (this.envelope[frame * hopSamples] ? gain : 0));
    const evidence = this.weigh(doubt).map((channel) => filterEvidence(channel, this.inputs, gains));
    const shape = { finestSpacing: 1, isLogarithmic: true };
    this.responses = this.responses.map((response, channel) => fitAdaptiveCurve(evidence[channel], response, shape));
    this.filterLead = leadOf(this.responses, evidence);
    this.refilter();
  }

  stepGain(doubt: number, withTiming: boolean, topHz = Infinity): void {
    const { framing, hasOwnSounds } = this.setup;
    const channels = this.weigh(doubt);
    const topBin = (topHz * framing.frameSamples) / this.setup.reference.sampleRateHz;
    for (const { weights } of channels)
      for (let frame = 0; frame < weights.columns; frame++) column(weights, frame).fill(0, topBin);
    const { gain, shift } = timeEvidence(channels, this.soundSpectra ?? [], this.gains);
    // A version's own sounds look much like dips of its gain.
    this.gains = fitAdaptiveCurve(
      gain,
      this.gains,
      hasOwnSounds ? { finestSpacing: 8, caution: 5 } : { finestSpacing: 1 },
    );
    alongSamples(this.envelope, this.gains, framing.hopSamples);
    this.precisions = gain.normal;
    if (!withTiming) {
      this.updateImage();
      return;
    }
    // A delay belongs in the position: without one, most filters are flat, and a flat filter is known far more exactly.
    this.shifts = fitAdaptiveCurve(shift, this.shifts, { finestSpacing: 4 }).map((value) => value + this.filterLead);
    for (const response of this.responses) delayResponse(response, binCountOf(framing), this.filterLead);
    this.filterLead = 0;
    this.readReference();
    this.refilter();
  }

  /** Returns false if there is no sign of a response longer than a frame. */
  stepReverb(seconds: number, doubt: number, iterations: number, onStep: () => void): boolean {
    const { framing, reference } = this.setup;
    // A response is only known from a use several times its length.
    const wanted = Math.min(seconds * reference.sampleRateHz, this.sampleCount / 4);
    const tapCount = 2 ** Math.round(Math.log2(wanted));
    if (tapCount < 2 * framing.frameSamples) return false;
    const bank = this.longTaps ? this.bank : this.bankOf(tapCount).bank;
    const longTaps = this.longTaps ?? this.sounds.map(() => this.inputs.map(() => new Float32Array(tapCount)));
    const problem = {
      bank,
      envelope: this.envelope,
      gains: this.gains,
      framing,
      iterations,
      onStep,
      isReverberant: this.longTaps !== null,
    };
    const moved = this.weigh(doubt).map((channel, index) => stepReverb({ ...problem, channel, taps: longTaps[index] }));
    if (!moved.includes(true)) return false;
    [this.bank, this.longTaps, this.filterLead] = [bank, longTaps, 0];
    this.refilter();
    return true;
  }

  silenceWhereAbsent(): void {
    const present = presenceOf(this.gains, this.precisions, this.located);
    this.gains = this.gains.map((gain, frame) => (present[frame] ? gain : 0));
    alongSamples(this.envelope, this.gains, this.setup.framing.hopSamples);
    this.updateImage();
  }

  /** Corrects the envelope on far shorter frames, for cuts and compressors. It stays zero where it is zero.
   * Returns whether it found anything to correct. */
  sharpenGain(frameSeconds: number, doubt: number): boolean {
    const framing = framingFor(this.setup.reference.sampleRateHz, frameSeconds, 0.5);
    const sounds = this.scratch.spectra('short frames', this.sounds, framing);
    const channels = weigh(this.scratch, this.setup.residual, framing, {
      level: this.levelOf(sounds),
      scale: this.meanPower(),
      doubt,
    });
    const none = new Float64Array(sounds[0].real.columns);
    const { gain } = timeEvidence(channels, sounds, none);
    const correction = fitAdaptiveCurve(gain, none, { finestSpacing: 1, isCorrection: true, caution: 3 });
    if (correction.every((value) => value === 0)) return false;
    const steps = alongSamples(new Float32Array(this.sampleCount), correction, framing.hopSamples);
    const { envelope } = this;
    for (let at = 0; at < envelope.length; at++) if (envelope[at] !== 0) envelope[at] += steps[at];
    this.updateImage();
    return true;
  }

  placeCuts(): number[] {
    const { residual, framing } = this.setup;
    const reachSamples = 3 * framing.hopSamples;
    const cuts = placeCuts({ envelope: this.envelope, sounds: this.sounds, residual, reachSamples });
    this.updateImage();
    return cuts;
  }

  /** Takes the cuts that start and end the use out of its gain, which no longer has to jump. Returns whether there are any. */
  confineBetween(cuts: number[]): boolean {
    const extent = extentOf(this.envelope, cuts);
    if (extent.start >= extent.end || extent.end - extent.start === this.sampleCount) return false;
    this.extent = extent;
    const { hopSamples } = this.setup.framing;
    const [first, last] = [Math.ceil(extent.start / hopSamples) + 3, Math.floor(extent.end / hopSamples) - 3];
    if (first <= last) this.gains.fill(this.gains[first], 0, first).fill(this.gains[last], last);
    alongSamples(this.envelope, this.gains, hopSamples);
    this.refilter();
    return true;
  }

  /** Lets later steps move those cuts. */
  release(): void {
    this.extent = null;
  }

  private confined(samples: Float32Array): Float32Array {
    return this.extent ? samples.fill(0, 0, this.extent.start).fill(0, this.extent.end) : samples;
  }

  private levelOf(spectra: ComplexMatrix[]): Matrix {
    const level = this.scratch.matrix('level', spectra[0].real.rows, spectra[0].real.columns);
    for (const [index, spectrum] of spectra.entries()) magnitudePower(level, spectrum, 2, { accumulate: index > 0 });
    return level;
  }

  private meanPower(): number {
    return this.gains.reduce((sum, gain) => sum + gain * gain, 0) / this.gains.length;
  }

  private updateImage(): void {
    this.confined(this.envelope);
    for (const [channel, image] of this.image.entries()) {
      addSamples(this.setup.residual[channel], image);
      addSamples(this.setup.residual[channel], multiplySamples(image, this.sounds[channel], this.envelope), -1);
    }
  }

  private bankOf(tapCount: number): { bank: FilterBank; aligned: Float32Array[] } {
    const { frameSamples } = this.setup.framing;
    const before = tapCount - frameSamples / 2 - 1;
    const padded = this.aligned(before, frameSamples / 2);
    return {
      bank: filterBankOf(padded, tapCount, (tapCount > frameSamples ? 2 : 8) * tapCount),
      aligned: padded.map((channel) => channel.subarray(before, before + this.sampleCount)),
    };
  }

  private readReference(): void {
    const { framing } = this.setup;
    const { bank, aligned } = this.bankOf(this.longTaps?.[0][0].length ?? framing.frameSamples);
    this.bank = bank;
    this.inputs = this.scratch.spectra('inputs', aligned, framing);
  }

  private refilter(): void {
    const { framing } = this.setup;
    this.sounds = this.responses.map((response, channel) => {
      const filters = tapsOf(response, framing.frameSamples).map((short, input) => {
        const taps = this.longTaps?.[channel][input].slice() ?? new Float32Array(short.length);
        addSamples(taps, short);
        return taps;
      });
      return this.bank.convolve(filters);
    });
    this.soundSpectra = this.scratch.spectra(
      'sounds',
      this.extent ? this.sounds.map((sound) => this.confined(sound.slice())) : this.sounds,
      framing,
    );
    this.updateImage();
  }
}
