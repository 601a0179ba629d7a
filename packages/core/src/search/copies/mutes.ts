// The search follows a track through seconds in which it is unheard. This tells where it was not hidden, but off.
import { meanOf } from '@sunder/dsp/frames';
import { Scope } from '@sunder/kernels/memory';
import { energyOf } from '@sunder/kernels/samples';
import { LONGEST_DIP_SECONDS } from '../../timeline/location.ts';
import { type Path, referenceSecondsAt } from '../../timeline/path.ts';
import type { CopySearch } from './find-tracks.ts';
import { BLOCK_HOP } from './follow-track.ts';
import type { Pair } from './probe.ts';
import { edgeNear, productsAlong, type Trace } from './trace-run.ts';

/** In standard deviations above chance: of a block that is heard, and of a whole gap that holds a sign of the track. */
const [HEARD_SIGNIFICANCE, SIGN_SIGNIFICANCE] = [4, 3];
/** Had the track played on, a gap would have shown it this clearly. So it is at least 20 dB down. */
const LEAST_EXPECTED_SIGNIFICANCE = 10 * SIGN_SIGNIFICANCE;
/** At each end of a gap, these may hold the last of a fade. */
const FADE_BLOCKS = 2;
/** On each side of a gap, these tell how well the track is heard when it plays. */
const SIDE_BLOCKS = 12;

interface Block {
  readonly startSample: number;
  readonly significance: number;
}

/** The parts of a use around its mutes. It stays whole where louder sounds hide it, or the track itself rests. */
export function aroundMutes<Piece extends Omit<Trace, 'significance'>>(
  { pair, plain }: Pick<CopySearch, 'pair' | 'plain'>,
  piece: Piece,
  onStep: () => void,
): Piece[] {
  const rateHz = pair.mixture.sampleRateHz;
  if (piece.stretch || piece.endSeconds - piece.startSeconds < LONGEST_DIP_SECONDS) return [piece];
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
  const length = Math.floor(((piece.endSeconds - piece.startSeconds) * rateHz) / BLOCK_HOP);
  const blocks = Array.from({ length }, (_, block) => {
    onStep();
    using scope = new Scope();
    const startSample = Math.round(piece.startSeconds * rateHz) + block * BLOCK_HOP;
    const products = scope.own(productsAlong(pair, piece.path, startSample, BLOCK_HOP));
    return { startSample, significance: (meanOf(products) * BLOCK_HOP) / Math.sqrt(energyOf(products)) || 0 };
  });
  const polarity = Math.sign(sumOf(blocks, ({ significance }) => significance));
  return blocks.map((block) => ({ ...block, significance: polarity * block.significance }));
}

function isMute({ mixture, reference }: Pair, path: Path, gap: readonly Block[], sides: readonly Block[]): boolean {
  const rateHz = mixture.sampleRateHz;
  /** A block's significance goes with the reference's amplitude over the mixture's. */
  const prominenceOf = ({ startSample }: Block): number => {
    using scope = new Scope();
    const referenceSample = Math.round(referenceSecondsAt(path, startSample / rateHz) * rateHz);
    const [sought] = scope.own(reference.read(referenceSample, BLOCK_HOP));
    const [all] = scope.own(mixture.read(startSample, BLOCK_HOP));
    return Math.sqrt(energyOf(sought) / energyOf(all)) || 0;
  };
  const playing = sides.filter(({ significance }) => significance > HEARD_SIGNIFICANCE);
  const scale = sumOf(playing, ({ significance }) => significance) / sumOf(playing, prominenceOf);
  const most = Math.max(...playing.map(({ significance }) => significance));
  const expected = sumOf(gap, (block) => Math.min(most, scale * prominenceOf(block))) / Math.sqrt(gap.length);
  const found = sumOf(gap, ({ significance }) => significance) / Math.sqrt(gap.length);
  return expected > LEAST_EXPECTED_SIGNIFICANCE && Math.abs(found) < SIGN_SIGNIFICANCE;
}

function sumOf(blocks: readonly Block[], valueOfBlock: (block: Block) => number): number {
  return blocks.reduce((sum, block) => sum + valueOfBlock(block), 0);
}
