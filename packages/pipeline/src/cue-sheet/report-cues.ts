// The cues of a report: its matches, with the edits of one use joined.
import { basename } from 'node:path';
import type { Cue, CueTrack, Programme } from '@sunder/contracts/cues';
import { musicMatchesOf } from '@sunder/contracts/music-matches';
import type { Report } from '@sunder/contracts/report';
import { timecodeInMixture } from '@sunder/contracts/timecode';
import { worstOf } from '@sunder/contracts/verdicts';
import { groupPieces } from '@sunder/core/replace/cues';
import type { DecodedJob, DecodedReference, DecodedReplacement } from '../job.ts';

export function cuesOf(
  report: Pick<Report, 'matches' | 'mixture' | 'references'>,
  decoded: DecodedJob,
  programme?: Programme,
): Cue[] {
  const { matches, mixture } = report;
  const referenceOf = (id: string): DecodedReference | undefined => decoded.references.find((each) => each.id === id);
  const music = musicMatchesOf(report).filter(({ reference }) => isFirstOfScore(referenceOf(reference), decoded));
  return groupPieces(music, (match) => match.theme ?? match.reference).map(({ startSeconds, endSeconds, pieces }) => {
    const [first] = pieces;
    const last = pieces.find((piece) => piece.mixtureEndSeconds === endSeconds) ?? first;
    const reference = referenceOf(first.reference);
    const stem = reference?.name ?? first.reference;
    const [startTimecode, endTimecode] = [startSeconds, endSeconds].map((seconds) =>
      timecodeInMixture(mixture, seconds),
    );
    const verdict = worstOf(pieces.flatMap((piece) => piece.verdict ?? []));
    const replacement = replacementAt({ stem, startSeconds, endSeconds }, decoded, programme);
    return {
      stem,
      startSeconds,
      endSeconds,
      ...(startTimecode && { startTimecode, endTimecode }),
      pieces: pieces.map((piece) => matches.indexOf(piece)),
      ...(verdict && { verdict }),
      track: {
        ...(first.theme ? { title: first.theme } : reference && describe(reference)),
        startSeconds: first.referenceStartSeconds,
        endSeconds: last.referenceEndSeconds,
      },
      ...(replacement && { replacement }),
    };
  });
}

/** The tracks of one MIDI file are one piece of music. */
function isFirstOfScore(reference: DecodedReference | undefined, { references }: DecodedJob): boolean {
  const scoreOf = (each?: DecodedReference): string | false => each?.written?.format === 'midi' && each.written.scoreId;
  return !scoreOf(reference) || references.find((each) => scoreOf(each) === scoreOf(reference)) === reference;
}

/** What a cue sheet says of a file. */
function describe(recording: DecodedReference | DecodedReplacement): Omit<CueTrack, 'startSeconds' | 'endSeconds'> {
  const {
    id,
    bytes,
    seconds,
    file = recording.label,
    ...tags
  } = { ...('track' in recording ? recording.track : undefined) };
  const originSeconds = recording.clock?.originSeconds;
  return { ...(file && { file: basename(file) }), ...recording.tags, ...tags, ...(originSeconds && { originSeconds }) };
}

/** Where one cue runs into the next, so does the new track. */
function replacementAt(
  { stem, startSeconds, endSeconds }: Pick<Cue, 'stem' | 'startSeconds' | 'endSeconds'>,
  { replacements = [], mixture }: DecodedJob,
  programme?: Programme,
): CueTrack | undefined {
  const slackSeconds = 1 / mixture.audio.sampleRateHz;
  const run = programme?.laid.find(
    (each) => each.stem === stem && each.startSeconds <= startSeconds + slackSeconds && each.endSeconds > startSeconds,
  );
  const track = replacements.find(({ name }) => name === stem);
  if (!run || !track) return undefined;
  const inTrack = (seconds: number): number => track.startSeconds + Math.max(0, seconds - run.startSeconds);
  return {
    ...describe(track),
    startSeconds: inTrack(startSeconds),
    endSeconds: inTrack(Math.min(endSeconds, run.endSeconds)),
  };
}
