// The search follows a track through seconds in which it is unheard. This tells where it was not hidden, but off.
import { meanOf } from '@sunder/dsp/frames';
import { quantileOf } from '@sunder/dsp/quantile';
import { smoothPowerOf } from '@sunder/dsp/smooth';
import { framingFor } from '@sunder/dsp/stft';
import { Scope } from '@sunder/kernels/memory';
import { LONGEST_DIP_SECONDS } from '../../timeline/location.ts';
import { type Path, positionsAlong } from '../../timeline/path.ts';
import { readAlong } from '../../timeline/read-along.ts';
import { secondsOf } from '../../timeline/stretches.ts';
import { BLOCK_HOP } from './follow-track.ts';
import type { Pair, Pairs } from './probe.ts';
import { edgeNear, significanceAlong, type Trace } from './trace-run.ts';

/** In standard deviations above chance: of a block that is heard, and of a whole gap that holds a sign of the track. */
const [HEARD_SIGNIFICANCE, SIGN_SIGNIFICANCE] = [4, 3];
/** In a mute the track is at least 15 dB down. Lost phases alone cost less. */
const MUTED_POWER_SHARE = 0.03;
/** Other sounds leave at least this share of the track's strong bins free. */
const EMPTIER_SHARE = 0.1;
/** At each end of a gap, these may hold the last of a fade. */
const FADE_BLOCKS = 2;
/** On each side of a gap, these tell the track's level when it plays. */
const SIDE_BLOCKS = 12;

interface Block {
  readonly startSample: number;
  readonly significance: number;
}

/** The parts of a use around its mutes. It stays whole where louder sounds hide it, or the track itself rests. */
export function aroundMutes<Piece extends Omit<Trace, 'significance'>>(
  { pair, plain }: Pairs,
  piece: Piece,
  onStep: () => void,
): Piece[] {
  const rateHz = pair.mixture.sampleRateHz;
  if (piece.stretch || secondsOf(piece) < LONGEST_DIP_SECONDS) return [piece];
  const blocks = blocksOf(pair, piece, onStep);
  const heard = [...blocks.keys()].filter((at) => blocks[at].significance > HEARD_SIGNIFICANCE);
  const parts = [piece];
  for (const [index, after] of heard.entries()) {
    const before = heard[index - 1] ?? after;
    if ((after - before) * BLOCK_HOP < LONGEST_DIP_SECONDS * rateHz) continue;
    const gap = blocks.slice(before + 1 + FADE_BLOCKS, after - FADE_BLOCKS);
    const sides = [
      ...blocks.slice(Math.max(0, before + 1 - SIDE_BLOCKS), before + 1),
      ...blocks.slice(after, after + SIDE_BLOCKS),
    ];
    if (!isMute(plain, piece.path, gap, sides)) continue;
    const edgeOf = (block: number, farSeconds: number, outward: 1 | -1): number =>
      edgeNear(pair, piece.path, blocks[block].startSample + BLOCK_HOP / 2, Math.round(farSeconds * rateHz), outward) /
      rateHz;
    const last = parts.pop() as Piece;
    parts.push(
      { ...last, endSeconds: edgeOf(before, last.startSeconds, 1) },
      { ...last, startSeconds: edgeOf(after, last.endSeconds, -1) },
    );
  }
  return parts.filter(({ startSeconds, endSeconds }) => endSeconds > startSeconds);
}

/** How clearly each block of the mixture holds the reference on the piece's path, in the polarity of the whole. */
function blocksOf(pair: Pair, piece: Omit<Trace, 'significance'>, onStep: () => void): Block[] {
  const rateHz = pair.mixture.sampleRateHz;
  const length = Math.floor((secondsOf(piece) * rateHz) / BLOCK_HOP);
  const blocks = Array.from({ length }, (_, block) => {
    onStep();
    const startSample = Math.round(piece.startSeconds * rateHz) + block * BLOCK_HOP;
    return { startSample, significance: significanceAlong(pair, piece.path, startSample, BLOCK_HOP) };
  });
  const polarity = Math.sign(sumOf(blocks));
  return blocks.map((block) => ({ ...block, significance: polarity * block.significance }));
}

function isMute(plain: Pair, path: Path, gap: readonly Block[], sides: readonly Block[]): boolean {
  if (Math.abs(sumOf(gap)) / Math.sqrt(gap.length) > SIGN_SIGNIFICANCE) return false;
  // A microphone that moves loses the waveform too, but keeps the spectrogram.
  const playing = sides.filter(({ significance }) => significance > HEARD_SIGNIFICANCE);
  return mostGainIn(plain, path, gap) < MUTED_POWER_SHARE * mostGainIn(plain, path, playing);
}

/** The highest gain of power at which the reference can be playing: what the mixture holds in the emptier of its strong bins. */
function mostGainIn({ mixture, reference }: Pair, path: Path, blocks: readonly Block[]): number {
  const rateHz = mixture.sampleRateHz;
  const framing = framingFor(rateHz, 0.064, 0.5);
  const gains = blocks.flatMap(({ startSample }) => {
    using scope = new Scope();
    const [all, sought] = [
      mixture.read(startSample, BLOCK_HOP),
      readAlong(reference, positionsAlong(path, startSample, BLOCK_HOP, rateHz), 8),
    ].map(([samples]) => scope.own(smoothPowerOf(scope.own(samples), framing)).data);
    const mean = meanOf(sought);
    return [...sought.keys()].filter((at) => sought[at] > mean).map((at) => all[at] / sought[at]);
  });
  return gains.length > 0 ? quantileOf(Float64Array.from(gains), EMPTIER_SHARE) : Infinity;
}

function sumOf(blocks: readonly Block[]): number {
  return blocks.reduce((sum, { significance }) => sum + significance, 0);
}
