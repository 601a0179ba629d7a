import { REFERENCE_KINDS } from '@sunder/contracts/names';
import { EFFORTS, type Effort, PRESET_DESCRIPTIONS, PRESET_NAMES, type PresetName } from '@sunder/contracts/presets';
import { REQUIREMENTS, type Requirement } from '@sunder/contracts/verdicts';
import { type Command, Option } from 'commander';
import { choice, frameRate, timeOrTimecode, trackNumbers, wholeNumber } from '../arguments.ts';
import { cueSheetOption, languageOption, serverOption, threadsOption } from '../job-options.ts';
import { formatTable } from '../text.ts';

export interface SeparateFlags {
  readonly out: string;
  readonly ref?: string[];
  readonly catalog?: string;
  readonly stemPerTrack?: boolean;
  readonly subtitles?: string[];
  readonly language?: string;
  readonly saveThemes?: boolean;
  /** Set by `sunder identify`. */
  readonly identify?: boolean;
  /** Of `sunder replace`. */
  readonly with?: string[];
  readonly report?: string;
  readonly cueSheet?: string[];
  readonly preset?: PresetName;
  readonly spec?: string;
  /** False after --no-rest. */
  readonly rest: boolean;
  readonly online?: boolean;
  readonly effort?: Effort;
  readonly require?: Requirement;
  readonly seed?: number;
  readonly start?: number | string;
  readonly end?: number | string;
  readonly audioTrack?: number | number[];
  readonly frameRate?: string;
  readonly monoFiles?: boolean;
  readonly format?: 'wav' | 'flac';
  readonly depth?: '16' | '24' | '32';
  readonly threads?: number;
  readonly server?: string;
  readonly overwrite?: boolean;
  readonly json?: boolean;
  readonly quiet?: boolean;
}

const MORE_HELP = `
Kinds of reference:
  ${REFERENCE_KINDS.join(', ')}

Presets:
  ${formatTable(Object.entries(PRESET_DESCRIPTIONS), 'll').join('\n  ')}

Examples:
  sunder separate scene.wav --ref music=cue.mp3 --out stems
  sunder separate film.mov --ref bed:version=french.wav --start 12:30 --end 15:00 --out stems
  sunder separate master.mxf --audio-track 2,3 --start 10:00:30:00 --ref music=cue.wav --out stems
  sunder separate ep.L.wav ep.R.wav --ref music=cue.L.wav --ref music=cue.R.wav --mono-files --out stems
  sunder separate episode.mov --catalog library.sunder --out stems
  sunder separate ep1.wav --preset repeats --ref ep2=ep2.wav --save-themes --out stems
  sunder separate film.mov --ref dialogue=film.srt --language fr --out stems
  sunder separate song.flac --format flac --out stems`;

export function addSeparateCommand(program: Command): void {
  const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
  program
    .command('separate')
    .summary('separate a mixture into stems')
    .description('Writes a stem for each reference name, `rest` for all else, and report.json. Flags override --spec.')
    .argument('<mixture...>', 'an audio or video file, or several mono files as its channels')
    .requiredOption('-o, --out <dir>', 'the folder for the stems')
    .option(
      '-r, --ref <name[:kind]=file>',
      'audio, MIDI, text or subtitles; one name twice is two of one source, and +name=file adds a mono channel',
      collect,
    )
    .option('-c, --catalog <folder>', 'take out every track of this catalog, as `music`; with --server, its id')
    .option('--stem-per-track', 'give each track of the catalog, or of a MIDI file, a stem of its own')
    .option('--subtitles <name[=track]>', "take the words of the mixture's subtitle track, 0 unless given", collect)
    .addOption(languageOption())
    .addOption(choice('--preset <name>', 'guided with references, vocals without', PRESET_NAMES))
    .option('--save-themes', "with --preset repeats, write each theme's best estimate: theme-1.wav")
    .option('--spec <file>', 'a job spec in JSON, which may hold a model; - reads standard input')
    .option('--no-rest', 'share the whole mixture among the named stems')
    .option('--online', 'separate in one pass, as a live stream is')
    .addOption(choice('--effort <level>', 'trades time for quality; standard unless given', EFFORTS))
    .addOption(choice('--require <verdict>', 'exit with 3 unless every stem is at least this good', REQUIREMENTS))
    .option('--seed <n>', 'the same seed gives the same bytes; 0 unless given', wholeNumber(0, 2 ** 32 - 1))
    .option('--start <time>', 'where to start in the mixture, in seconds, [h:]m:ss or timecode', timeOrTimecode)
    .option('--end <time>', 'where to end', timeOrTimecode)
    .option('--frame-rate <rate>', "of the timecode, such as 25 or 29.97df; the file's own unless given", frameRate)
    .option(
      '--audio-track <numbers>',
      "which of the mixture's audio tracks, counted from 0; a list joins them",
      trackNumbers,
    )
    .addOption(choice('--format <format>', 'of the stems; wav unless given', ['wav', 'flac']))
    .option('--mono-files', 'write each channel of a stem as a file: rest.L.wav, rest.R.wav')
    .addOption(
      new Option('--depth <bits>', '32 is float, the default for WAV; FLAC has 24').choices(['16', '24', '32']),
    )
    .addOption(cueSheetOption())
    .addOption(threadsOption())
    .addOption(serverOption())
    .option('--overwrite', 'also replace files that Sunder did not write, though never an input')
    .option('--json', 'print the report in place of the summary')
    .option('-q, --quiet', 'print only warnings and errors')
    .addHelpText('after', MORE_HELP)
    .action(async (mixture: string[], flags: SeparateFlags) => (await import('./run.ts')).runSeparate(mixture, flags));
}
