// A CMX 3600 edit decision list, which lays each track where the programme has it.
import type { Cue, CueTrack } from '@sunder/contracts/cues';
import type { Report } from '@sunder/contracts/report';
import { type FrameRate, formatFrameRate } from '@sunder/contracts/timecode';
import { SPOT_CAUSES } from '@sunder/contracts/verdicts';
import { titleOf } from './csv.ts';
import { frameRateOf, type SheetClock, sheetClock } from './sheet-clock.ts';

/** An EDL can only count in frames. */
const ASSUMED_RATE: FrameRate = { framesPerSecond: 25 };
/** The reel of a source that is a file. The clip's name then tells which. */
const REEL = 'AX';

interface Event {
  readonly cue: Cue;
  readonly track: CueTrack;
  readonly startSeconds: number;
  readonly endSeconds: number;
  readonly trackStartSeconds: number;
  readonly speed: number;
}

interface Marker {
  readonly seconds: number;
  /** Set where it concerns one stem. */
  readonly stem?: string;
  readonly colour: 'RED' | 'YELLOW';
  readonly text: string;
}

export function edlOf(report: Report): string {
  const rate = frameRateOf(report.mixture) ?? ASSUMED_RATE;
  const clock = sheetClock(report.mixture, rate);
  const events = eventsOf(report);
  const markers = markersOf(report);
  const ownerOf = ({ seconds, stem }: Marker): Event | undefined => {
    const own = events.filter(({ cue }) => stem === undefined || cue.stem === stem);
    const started = own.filter((event) => event.startSeconds <= seconds);
    return started.findLast((event) => event.endSeconds > seconds) ?? started.at(-1) ?? own[0];
  };
  // Events that overlap, as at a crossfade, go to different channels. This is the frame at which each is free again.
  const channelEnds: number[] = [];
  const blocks = events.map((event, index) => {
    const start = clock.inProgramme(event.startSeconds);
    const end = Math.max(start + 1, clock.inProgramme(event.endSeconds));
    const channel = [...channelEnds, 0].findIndex((busyUntil) => busyUntil <= start);
    channelEnds[channel] = end;
    const isRemoved = !event.cue.replacement && report.programme?.removedStems.includes(event.cue.stem);
    return [
      ...eventLines(event, { number: index + 1, channel, start, end }, clock, rate),
      ...(isRemoved ? ['* COMMENT: REMOVED FROM THE PROGRAMME'] : []),
      ...markers
        .filter((marker) => ownerOf(marker) === event)
        .map(
          ({ seconds, colour, text }) =>
            `* LOC: ${clock.format(clock.inProgramme(seconds))} ${colour.padEnd(7)} ${text}`,
        ),
    ];
  });
  const head = [
    `TITLE: Cue sheet at ${formatFrameRate({ framesPerSecond: rate.framesPerSecond })} fps`,
    `FCM: ${rate.dropFrame ? 'DROP FRAME' : 'NON-DROP FRAME'}`,
  ];
  // A line break in a title would otherwise start an event of its own.
  const oneLine = (text: string): string => `${text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ')}\r\n`;
  return [head, ...blocks].map((lines) => lines.map(oneLine).join('')).join('\r\n');
}

function eventLines(
  { cue, track, trackStartSeconds, speed }: Event,
  { number, channel, start, end }: { number: number; channel: number; start: number; end: number },
  clock: SheetClock,
  { framesPerSecond }: FrameRate,
): string[] {
  const sourceStart = clock.countOf((track.originSeconds ?? 0) + trackStartSeconds);
  const times = [sourceStart, sourceStart + end - start, start, end].map(clock.format);
  const channelCode = channel === 0 ? 'A' : `A${channel + 1}`;
  const [played, plain] = [speed, 1].map((each) => (each * framesPerSecond).toFixed(1).padStart(5, '0'));
  return [
    `${String(number).padStart(3, '0')}  ${REEL.padEnd(8)} ${channelCode.padEnd(5)} C        ${times.join(' ')}`,
    ...(played === plain ? [] : [`M2   ${REEL.padEnd(8)}       ${played}                ${times[0]}`]),
    `* FROM CLIP NAME: ${track.file ?? titleOf(track, cue)}`,
  ];
}

/** A new track is one event, and an old one has an event for each piece. */
function eventsOf({ cues = [], matches }: Report): Event[] {
  const events = cues.flatMap((cue): Event[] => {
    const { replacement: track, startSeconds } = cue;
    if (track) {
      const endSeconds = startSeconds + track.endSeconds - track.startSeconds;
      return [{ cue, track, startSeconds, endSeconds, trackStartSeconds: track.startSeconds, speed: 1 }];
    }
    return cue.pieces.map((piece) => {
      const { mixtureStartSeconds, mixtureEndSeconds, referenceStartSeconds, speed } = matches[piece];
      const times = { startSeconds: mixtureStartSeconds, endSeconds: mixtureEndSeconds };
      return { cue, track: cue.track, ...times, trackStartSeconds: referenceStartSeconds, speed };
    });
  });
  return events.sort((a, b) => a.startSeconds - b.startSeconds);
}

function markersOf({ verdicts = [], programme }: Report): Marker[] {
  const spots = verdicts.flatMap(({ stem, spots }) =>
    spots.map(({ startSeconds, reductionDb, cause }): Marker => {
      const text = `Check ${stem}, down by ${Math.floor(reductionDb)} dB${cause ? `: ${SPOT_CAUSES[cause]}` : ''}`;
      return { seconds: startSeconds, stem, colour: 'RED', text };
    }),
  );
  const limited = (programme?.limited ?? []).map(({ startSeconds, reductionDb }): Marker => {
    return { seconds: startSeconds, colour: 'YELLOW', text: `Limited by ${reductionDb.toFixed(1)} dB` };
  });
  return [...spots, ...limited].sort((a, b) => a.seconds - b.seconds);
}
