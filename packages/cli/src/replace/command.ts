import { EFFORTS } from '@sunder/contracts/presets';
import { REQUIREMENTS } from '@sunder/contracts/verdicts';
import { type Command, InvalidArgumentError } from 'commander';
import { choice, frameRate, timeOrTimecode, trackNumbers, wholeNumber } from '../arguments.ts';
import { cueSheetOption, languageOption, serverOption, threadsOption } from '../job-options.ts';
import type { SeparateFlags } from '../separate/command.ts';

/** `name` is left out where the flag is for every new track. */
export interface TrackSetting<Value> {
  readonly name?: string;
  readonly value: Value;
}

export interface ReplaceFlags extends Omit<SeparateFlags, 'rest'> {
  readonly withStart?: TrackSetting<number | string>[];
  readonly withGain?: TrackSetting<number>[];
  readonly keep?: string[];
  readonly codec?: string;
  readonly bitrate?: number;
  readonly truePeak?: number;
}

const MORE_HELP = `
Examples:
  sunder replace episode.mov --ref music=old.wav --with music=new.wav --out cleared.mov
  sunder replace episode.mov --ref music=old.wav --out without-music.mov --require clean
  sunder replace master.mxf --audio-track 0-5 --catalog expired.sunder --with music=new.wav --with-start 0:12 \\
    --out cleared.mxf --cue-sheet cues.csv --cue-sheet cues.edl`;

function jsonFile(path: string): string {
  if (!/\.json$/i.test(path)) throw new InvalidArgumentError('End its name in .json.');
  return path;
}

function decibels(text: string): number {
  const number = /^\s*([+-]?\d+(?:[.,]\d+)?)\s*(db|dbtp|lu)?\s*$/i.exec(text.replace('−', '-'))?.[1];
  if (number === undefined) throw new InvalidArgumentError('Give decibels, such as -3 or 1.5.');
  return Number(number.replace(',', '.'));
}

function perTrack<Value>(
  parse: (text: string) => Value,
): (text: string, earlier?: TrackSetting<Value>[]) => TrackSetting<Value>[] {
  return (text, earlier = []) => {
    const equals = text.indexOf('=');
    return [...earlier, { name: equals < 0 ? undefined : text.slice(0, equals), value: parse(text.slice(equals + 1)) }];
  };
}

export function addReplaceCommand(program: Command): void {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  program
    .command('replace')
    .summary('replace or remove the music of a finished programme')
    .description(
      'Takes out every use of the old tracks, lays in the new ones as those were mixed, and copies all else.',
    )
    .argument('<programme...>', 'an audio or video file, or several mono files as its channels')
    .requiredOption('-o, --out <file>', 'the programme to write; its extension chooses the container')
    .option('-r, --ref <name[:kind]=file>', 'an old track to take out', collect)
    .option('-c, --catalog <folder>', 'take out every track of this catalog, as `music`; with --server, its id')
    .option('--stem-per-track', 'let --with and --keep name single tracks of the catalog')
    .option('-w, --with <name=file>', 'the new track for that name; without one, the old is only removed', collect)
    .option('--with-start <[name=]time>', 'where in the new track each cue starts', perTrack(timeOrTimecode))
    .option('--with-gain <[name=]dB>', 'how much louder than the old track it is', perTrack(decibels))
    .option('--keep <name>', 'a reference that stays in the programme', collect)
    .addOption(languageOption())
    .addOption(cueSheetOption())
    .option('--report <file>', 'write the report, as .json', jsonFile)
    .addOption(choice('--require <verdict>', 'exit with 3 unless every old track came out this well', REQUIREMENTS))
    .option('--codec <name>', "of the sound, by ffmpeg's name, such as pcm_s24le or aac; the input's unless given")
    .option('--bitrate <kbit/s>', "of a lossy codec; the input's unless given", (text) =>
      wholeNumber(8, 10_000)(text.replace(/k$/i, '')),
    )
    .option('--true-peak <dBTP>', 'the ceiling where the sound is changed; -0.1 unless given', decibels)
    .option('--start <time>', 'change nothing before this, in seconds, [h:]m:ss or timecode', timeOrTimecode)
    .option('--end <time>', 'change nothing after this', timeOrTimecode)
    .option('--frame-rate <rate>', "of the timecode, such as 25 or 29.97df; the file's own unless given", frameRate)
    .option('--audio-track <numbers>', 'which audio tracks to change, counted from 0; a list joins them', trackNumbers)
    .option('--spec <file>', 'a job spec in JSON; - reads standard input')
    .addOption(choice('--effort <level>', 'trades time for quality; standard unless given', EFFORTS))
    .addOption(threadsOption())
    .addOption(serverOption())
    .option('--overwrite', 'replace files that exist, though never an input')
    .option('--json', 'print the report in place of the summary')
    .option('-q, --quiet', 'print only warnings and errors')
    .addHelpText('after', MORE_HELP)
    .action(async (programme: string[], flags: ReplaceFlags) =>
      (await import('./run.ts')).runReplace(programme, flags),
    );
}
