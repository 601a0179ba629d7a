// Finds the passages whose waveform returns, as Souviraà-Labastie et al. (2015, section IV-A) get their music references
// from a film or a series. The mixture is a track of its own index, beside the further files.
import type { Theme } from '@sunder/contracts/catalog';
import type { Effort } from '@sunder/contracts/presets';
import type { AudioReader } from '@sunder/dsp/audio';
import { type Inputs, type OnProgress, progressWithin } from '../../inputs.ts';
import type { CopyLocation, CopyPiece } from '../../timeline/location.ts';
import { type Stretch, secondsOf, sharedSecondsOf } from '../../timeline/stretches.ts';
import { mixtureSignalsOf, searchSignalsOf } from '../copies/search-signals.ts';
import { type Proposal, SWEEP_FOR_REPEATS } from '../fingerprint/proposals.ts';
import { bedFingerprintOf } from '../fingerprint/query.ts';
import { type Bounded, confirmProposal, isMostlyOutside, locationOf, trackStretchOf, whole } from './confirm.ts';
import { correlateBlocks } from './correlate-blocks.ts';
import { Cues, isTone } from './false-themes.ts';
import { grownToUses, inMixture, linkOf, mirrored, type Pair, steadied } from './pairs.ts';
import { indexGroupsOf, proposeGroups, querySpansOf, shortlistScoreFor } from './shortlist.ts';
import { isAt, type Link, themesOf } from './themes.ts';

/** One recording, located so that it gives each use in the mixture at most one other use as a version. */
export interface Layer {
  /** The id of a further file, or null for the mixture. */
  readonly reference: string | null;
  readonly location: CopyLocation;
}

export interface Repeats {
  /** At least one for each further file. */
  readonly layers: Layer[];
  readonly themes: Theme[];
}

interface Searched {
  readonly reference: string | null;
  readonly audio: AudioReader;
  readonly seconds: number;
}

/** How many other uses each is taken out with. Each costs a fit, and the limit keeps the time linear in their number. */
const MOST_VERSIONS: Record<Effort, number> = { fast: 2, standard: 4, best: 8 };
/** A shorter repeat is a sound effect or a word, and too brief to tell from its surroundings. */
const LEAST_SECONDS = 2;
/** From this score, which chance does not reach, a proposal joins two uses into a theme without the waveform. */
const SURE_SCORE = 40;
/** Each failure costs a search, so a stretch of the mixture is given up after so many. */
const MOST_FAILURES = 3;

export function findRepeats({ mixture, references }: Inputs, effort: Effort, onProgress: OnProgress): Repeats {
  const heard = mixtureSignalsOf(mixture).plain;
  const recordings = [{ id: null, audio: mixture }, ...references].map(
    ({ id, audio }): Searched => ({ reference: id, audio, seconds: whole(audio).endSeconds }),
  );
  const signals = [mixtureSignalsOf(mixture), ...references.map(({ audio }) => searchSignalsOf(audio))];
  const proposals = [
    ...proposalsOf(mixture, recordings, progressWithin(onProgress, 0, 0.2)),
    ...correlateBlocks(
      signals.map(({ white }) => white),
      progressWithin(onProgress, 0.2, 0.4),
    ).map(([at, proposal]) => ({ recording: recordings[at], proposal })),
  ].sort((a, b) => b.proposal.score - a.proposal.score);
  for (const each of signals.slice(1)) each.release();
  const own = proposals.filter(({ recording }) => recording.reference === null);
  const cues = new Cues(
    heard,
    own.map(({ proposal }) => [proposal, trackStretchOf(proposal)]),
  );
  const pairs: Pair[] = [];
  const failures: Stretch[] = [];
  const proposed: Link[] = [];
  const isWanted = ([use, source]: Link): boolean => {
    const others = pairs.map(linkOf).filter(([here]) => isAt(here, use));
    const isKnown = others.some(([here, there]) => isAt(there, source) && !isMostlyOutside(use, [here]));
    const isFurther = !others.some(([, there]) => isAt(there, source));
    return !isKnown && (!isFurther || others.length < MOST_VERSIONS[effort]);
  };
  const isFalse = ([use, source]: Link): boolean =>
    (source.reference === null && cues.areOne(use, source)) || isTone(heard, use);

  for (const [rank, { recording, proposal }] of proposals.entries()) {
    const onStep = (): void => onProgress(0.4 + (0.6 * rank) / proposals.length);
    const { reference } = recording;
    const link: Link = [inMixture(proposal), { reference, ...trackStretchOf(proposal) }];
    if (!isWanted(link)) {
      if (proposal.score > SURE_SCORE) proposed.push(link);
      continue;
    }
    onStep();
    if (failures.filter((each) => sharedSecondsOf(each, proposal) > 0).length >= MOST_FAILURES || isFalse(link))
      continue;
    const other = reference === null ? undefined : signals[recordings.indexOf(recording)];
    const [here, there] = other ? [whole(heard), whole(other.plain)] : apart(heard, proposal, link[1]);
    const found = confirmProposal(here, there, proposal, onStep)
      .map((piece): Pair => ({ reference, piece: steadied(piece) }))
      .filter((pair) => secondsOf(pair.piece) >= LEAST_SECONDS && !isFalse(linkOf(pair)));
    other?.release();
    if (found.length === 0) failures.push(proposal);
    for (const pair of [...found, ...(other ? [] : found.map(mirrored))]) if (isWanted(linkOf(pair))) pairs.push(pair);
  }
  const themes = themesOf(
    pairs.map((pair) => ({ link: linkOf(pair), confidence: pair.piece.confidence })),
    proposed,
  );
  const grown = grownToUses(pairs, themes);
  return { layers: recordings.flatMap(({ reference }) => layersOf(reference, grown)), themes };
}

/** By fingerprints, which reach any distance. */
function proposalsOf(
  mixture: AudioReader,
  recordings: readonly Searched[],
  onProgress: OnProgress,
): { recording: Searched; proposal: Proposal }[] {
  const spans = querySpansOf(mixture);
  const part = (index: number): OnProgress => {
    const count = recordings.length + spans.length;
    return progressWithin(onProgress, index / count, (index + 1) / count);
  };
  const peaks = recordings.map(({ audio }, index) => bedFingerprintOf(audio, part(index)));
  const leastScore = shortlistScoreFor(
    recordings[0].seconds,
    recordings.reduce((sum, { seconds }) => sum + seconds, 0),
  );
  const groups = indexGroupsOf(recordings);
  const peaksOf = (recording: Searched): (typeof peaks)[number] => peaks[recordings.indexOf(recording)];
  return spans
    .flatMap((span, index) =>
      proposeGroups(
        mixture,
        span,
        groups,
        peaksOf,
        { ...SWEEP_FOR_REPEATS, leastScore },
        part(recordings.length + index),
      ),
    )
    .flatMap(([recording, proposals]) => proposals.map((proposal) => ({ recording, proposal })));
}

/** The mixture, cut between two of its stretches. Otherwise the search would find that it matches itself. */
function apart(audio: AudioReader, use: Stretch, source: Stretch): Bounded[] {
  const cut = (Math.min(use.endSeconds, source.endSeconds) + Math.max(use.startSeconds, source.startSeconds)) / 2;
  const halves = [
    { ...whole(audio), endSeconds: cut },
    { ...whole(audio), startSeconds: cut },
  ];
  return use.startSeconds < source.startSeconds ? halves : halves.reverse();
}

/** Each piece goes into the first layer that has room for it. */
function layersOf(reference: string | null, pairs: readonly Pair[]): Layer[] {
  const layers: CopyPiece[][] = reference === null ? [] : [[]];
  for (const { piece } of pairs.filter((pair) => pair.reference === reference)) {
    const layer = layers.find((pieces) => pieces.every((other) => sharedSecondsOf(other, piece) <= 0));
    if (!layer?.push(piece)) layers.push([piece]);
  }
  return layers.map((pieces) => ({ reference, location: locationOf(pieces, 'version') }));
}
