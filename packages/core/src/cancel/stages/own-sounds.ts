import { mixChannels } from '@sunder/dsp/audio';
import { smoothPowerOf } from '@sunder/dsp/smooth';
import { Scope } from '@sunder/kernels/memory';
import { addSamples } from '@sunder/kernels/samples';
import { dialogueAxesOf } from '../dialogue-axes.ts';
import type { Use } from '../use.ts';
import { testRoom } from './room.ts';
import type { Stage } from './stage.ts';

/** Other sounds can cancel a copy in a bin or two, but hardly nine tenths of it over nine. */
const LACKING_SHARE = 0.1;
/** A bin is cancelled where this share of the image's power is left, which no mask reaches. */
const CANCELLED_SHARE = 0.003;
/** Of the image's energy. Other sounds hide the rest. */
const PROOF_SHARE = 0.2;
/** A room that is not fitted yet also leaves faint holes. */
const PLAIN_ROOM = { modelError: 0.01, leastShare: 0.1 };

export interface OwnSoundOptions {
  /** The share of the image's energy that must be lacking, by the kind that the config names. */
  readonly leastShares: Readonly<Record<'recording' | 'version', number>>;
  /** What the config calls a version stays one, unless the fit has found a room or cancels it deeply. */
  readonly needsProof?: boolean;
}

/**
 * Finds the references that are versions: the mixture lacks a share of their fitted image, in patches that no smooth
 * gain explains. All the uses of a reference get one answer. Returns those that were not known to be versions before.
 */
export const findOwnSounds: Stage<OwnSoundOptions> = (stretch, { leastShares, needsProof }) => {
  const { uses, onStep } = stretch;
  const open = uses.filter((use) => !use.hasOwnSounds);
  const totals = new Map(open.map(({ setup }) => [setup.reference, { lacking: 0, cancelled: 0, whole: 0 }]));
  const totalOf = ({ setup }: Use): Energies => totals.get(setup.reference) as Energies;
  for (const use of open) {
    onStep();
    addLacking(totalOf(use), use);
  }
  for (const use of open) {
    const { lacking, cancelled, whole } = totalOf(use);
    const { kind } = use.setup.config;
    const isUnproven = needsProof === true && kind === 'version' && !use.longTaps && cancelled < PROOF_SHARE * whole;
    const isLacking = lacking > leastShares[kind === 'recording' ? kind : 'version'] * whole;
    const mayBeRoom = isLacking && !needsProof && lacking < leastShares.recording * whole;
    const isRoom = mayBeRoom && testRoom({ ...stretch, uses: [use] }, PLAIN_ROOM).length > 0;
    use.hasOwnSounds = (isLacking && !isRoom) || isUnproven;
  }
  return open.filter((use) => use.hasOwnSounds);
};

interface Energies {
  lacking: number;
  cancelled: number;
  whole: number;
}

function addLacking(total: Energies, { setup: { residual, framing }, image }: Use): void {
  using scope = new Scope();
  const axes = dialogueAxesOf(residual);
  const [images, heard] = [image, residual].map((channels) => scope.own(mixChannels(axes, channels)));
  for (const [axis, samples] of images.entries()) {
    using spectra = new Scope();
    const powerOf = (signal: Float32Array): Float32Array => spectra.own(smoothPowerOf(signal, framing)).data;
    const left = powerOf(heard[axis]);
    addSamples(heard[axis], samples);
    addBins(total, powerOf(samples), powerOf(heard[axis]), left);
  }
}

function addBins(total: Energies, expected: Float32Array, heard: Float32Array, left: Float32Array): void {
  let [lacking, cancelled, whole] = [0, 0, 0];
  for (let at = 0; at < expected.length; at++) {
    whole += expected[at];
    if (heard[at] < LACKING_SHARE * expected[at]) lacking += expected[at];
    if (left[at] < CANCELLED_SHARE * expected[at]) cancelled += expected[at];
  }
  total.lacking += lacking;
  total.cancelled += cancelled;
  total.whole += whole;
}
