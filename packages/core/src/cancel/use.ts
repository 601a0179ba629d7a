import type { CopyConfig } from '@sunder/contracts/model/copies';
import type { AudioReader } from '@sunder/dsp/audio';
import { FilterBank } from '@sunder/dsp/filter-bank';
import { binCountOf, type Framing, frameCountOf, stftInto } from '@sunder/dsp/stft';
import { type ComplexMatrix, unsetComplexMatrix } from '@sunder/kernels/matrix';
import { floats, release, Scope, unsetFloats } from '@sunder/kernels/memory';
import { addSamples, copyOfSamples, multiplySamples } from '@sunder/kernels/samples';
import { AlignedReference } from '../timeline/aligned-reference.ts';
import type { CopyPiece, TimeStretch } from '../timeline/location.ts';
import type { Splices } from '../timeline/splices.ts';
import type { BandGains } from './band-gains.ts';
import { type Drive, distort, type GainCurve } from './distortion.ts';
import { type Response, tapsOf } from './responses.ts';
import { UseGain } from './use-gain.ts';

/** Few enough that the passes over them find them in the cache. */
const BLOCK_SAMPLES = 2 ** 15;

export interface UseSetup {
  readonly mixture: AudioReader;
  readonly reference: AudioReader;
  readonly piece: Pick<CopyPiece, 'startSeconds' | 'endSeconds' | 'path' | 'stretch'>;
  /** Where `residual` starts in the mixture. */
  readonly startSample: number;
  /** The mixture less every image, this one too. The use keeps it so. Uses that overlap share it. */
  readonly residual: Float32Array[];
  readonly framing: Framing;
  readonly config: CopyConfig;
}

/**
 * One unbroken use of a reference r, as the mixture's channel c holds it:
 *
 *     image_c(t) = g(t) · B[Σ_d h_cd ∗ D(r∘p)_d](t)
 *
 * with a position p, a distortion D, fixed filters h, moving ones B, and a gain g. A stage
 * changes one of them, and then calls the method that renews all that follows from it.
 */
export class Use {
  readonly setup: UseSetup;
  /** The reference along the position p. */
  readonly reference: AlignedReference;
  distortion: { readonly drive: Drive; readonly curve: GainCurve } | null = null;
  /** Before this sample of the use, the reference did not play. */
  firstInputSample = -Infinity;
  /** Filters one frame long, for each channel of the mixture. */
  responses: Response[];
  /** Long filters, [mixture's channel][reference's], which add to the responses and start as early as they do. */
  longTaps: Float32Array[][] | null = null;
  /** What a room that moves adds to the output of the fixed filters. */
  movingSounds: Float32Array[] | null = null;
  /** Whether some of the use needs another room than the rest. */
  mayHaveMoved = false;
  /** The samples by which the responses run early. */
  filterLeadSamples = 0;
  /** Moving filters, which follow the fixed ones in the order of their keys. */
  readonly bandGains = new Map<number, BandGains>();
  readonly gain: UseGain;
  /** A change of tempo or pitch alone, as far as it is known. */
  stretch: (TimeStretch & { splices?: Splices }) | undefined;
  /** The reference holds sounds that the mixture lacks, as another language's mix does. */
  hasOwnSounds = false;
  /** The filtered reference, before the gain. */
  readonly sounds: Float32Array[];
  readonly image: Float32Array[];
  /** The spectra of the aligned reference, F × N for each of its channels. */
  readonly inputSpectra: ComplexMatrix[];
  /** The spectra of the sounds. Null until there are filters. */
  soundSpectra: ComplexMatrix[] | null = null;
  /** The aligned reference, ready for filters as long as the longest. */
  bank: FilterBank;

  constructor(setup: UseSetup) {
    const { residual, framing, reference, piece, startSample } = setup;
    const sampleCount = residual[0].length;
    const [binCount, frameCount] = [binCountOf(framing), frameCountOf(framing, sampleCount)];
    const slackSeconds = framing.hopSamples / reference.sampleRateHz;
    const located = Array.from({ length: frameCount }, (_, frame) => {
      const seconds = (startSample + frame * framing.hopSamples) / reference.sampleRateHz;
      return seconds > piece.startSeconds - slackSeconds && seconds < piece.endSeconds + slackSeconds;
    });
    this.setup = setup;
    this.stretch = piece.stretch;
    this.reference = new AlignedReference(reference, piece.path, { startSample, sampleCount }, framing);
    this.gain = new UseGain(located, sampleCount, framing.hopSamples);
    this.sounds = residual.map(() => floats(sampleCount));
    this.image = residual.map(() => floats(sampleCount));
    this.responses = residual.map(() => new Float64Array(binCount * 2 * reference.channelCount));
    this.inputSpectra = Array.from({ length: reference.channelCount }, () => unsetComplexMatrix(binCount, frameCount));
    this.bank = this.bankFor(framing.frameSamples, this.inputSpectra);
  }

  get sampleRateHz(): number {
    return this.setup.reference.sampleRateHz;
  }

  get tapCount(): number {
    return this.longTaps?.[0][0].length ?? this.setup.framing.frameSamples;
  }

  readMixture(): Float32Array[] {
    return this.setup.mixture.read(this.setup.startSample, this.image[0].length);
  }

  /** What the filters are given, D(r∘p), from `before` samples before the use to `after` samples after it. */
  readInput(before: number, after: number): Float32Array[] {
    const channels = this.reference.read(before, after);
    if (this.distortion) distort(channels, this.distortion.drive, this.distortion.curve);
    return channels.map((samples) => samples.fill(0, 0, Math.max(0, before + this.firstInputSample)));
  }

  /** The samples that filters of this length need before and after the use. */
  marginsFor(tapCount: number): [before: number, after: number] {
    const lead = this.setup.framing.frameSamples / 2;
    return [tapCount - lead - 1, lead];
  }

  /** What the fixed filters and the gain make of another input, which has their margins. */
  imageOfInput(padded: Float32Array[]): Float32Array[] {
    const bank = new FilterBank(padded, this.tapCount, this.bank.fftSize);
    const image = this.image.map(({ length }) => unsetFloats(length));
    bank.convolveInto(image, this.filters());
    bank.release();
    return image.map((samples) => multiplySamples(samples, samples, this.gain.envelope));
  }

  /** After a change of the position or the distortion. */
  realign(): void {
    this.bank.release();
    this.bank = this.bankFor(this.tapCount, this.inputSpectra);
    this.refilter();
  }

  /** After a change of the filters. */
  refilter(): void {
    this.bank.convolveInto(this.soundsBefore(0), this.filters());
    for (const [channel, moving] of (this.movingSounds ?? []).entries())
      addSamples(this.soundsBefore(0)[channel], moving);
    this.renewSounds(0);
  }

  /** The fixed filters, [mixture's channel][reference's]. */
  filters(): Float32Array[][] {
    const { framing } = this.setup;
    return this.responses.map((response, channel) =>
      tapsOf(response, framing.frameSamples).map((short, input) => {
        const taps = this.longTaps?.[channel][input].slice() ?? new Float32Array(short.length);
        addSamples(taps, short);
        return taps;
      }),
    );
  }

  /** What the moving filter of this key is given, or would be. */
  soundsBefore(key: number): Float32Array[] {
    return (
      this.bandGains.get(Math.min(...[...this.bandGains.keys()].filter((other) => other >= key)))?.input ?? this.sounds
    );
  }

  /** After a change of a moving filter, or to add one. */
  setBandGains(key: number, gains: BandGains): void {
    this.bandGains.set(key, gains);
    this.renewSounds(key);
  }

  private renewSounds(firstKey: number): void {
    using scope = new Scope();
    const { framing } = this.setup;
    for (const [key, gains] of [...this.bandGains].sort(([a], [b]) => a - b))
      if (key >= firstKey) gains.render(this.soundsBefore(key + 1));
    const { rows, columns } = this.inputSpectra[0].real;
    this.soundSpectra ??= this.sounds.map(() => unsetComplexMatrix(rows, columns));
    for (const [channel, sound] of this.sounds.entries()) {
      const heard = this.gain.isConfined ? this.gain.confine(scope.own(copyOfSamples(sound))) : sound;
      stftInto(this.soundSpectra[channel], heard, framing);
    }
    this.updateImage();
  }

  /** After a change of the gain. */
  updateImage(): void {
    for (let start = 0; start < this.gain.envelope.length; start += BLOCK_SAMPLES) {
      const blockOf = (samples: Float32Array): Float32Array => samples.subarray(start, start + BLOCK_SAMPLES);
      for (const [channel, image] of this.image.map(blockOf).entries()) {
        const residual = blockOf(this.setup.residual[channel]);
        addSamples(residual, image);
        addSamples(residual, multiplySamples(image, blockOf(this.sounds[channel]), blockOf(this.gain.envelope)), -1);
      }
    }
  }

  /** The aligned reference, ready for filters of this length. It also writes its STFT into any `spectra` given. */
  bankFor(tapCount: number, spectra: ComplexMatrix[] = []): FilterBank {
    using scope = new Scope();
    const { framing } = this.setup;
    const [before, after] = this.marginsFor(tapCount);
    const padded = scope.own(this.readInput(before, after));
    for (const [input, spectrum] of spectra.entries())
      stftInto(spectrum, padded[input].subarray(before, before + this.sounds[0].length), framing);
    return new FilterBank(padded, tapCount, (tapCount > framing.frameSamples ? 2 : 8) * tapCount);
  }

  /** Ends the fit, and frees all but the image and the gain. */
  finish(): void {
    this.bank.release();
    release(...this.inputSpectra, ...(this.soundSpectra ?? []), ...this.sounds, ...(this.movingSounds ?? []));
    for (const { input } of this.bandGains.values()) release(...input);
  }
}
