import { EFFORTS } from '@sunder/contracts/presets';
import type { Command } from 'commander';
import { choice, frameRate, timeOrTimecode, trackNumbers } from '../arguments.ts';
import { cueSheetOption, serverOption, threadsOption } from '../job-options.ts';
import type { SeparateFlags } from '../separate/command.ts';

export type IdentifyFlags = Pick<
  SeparateFlags,
  | 'catalog'
  | 'effort'
  | 'start'
  | 'end'
  | 'frameRate'
  | 'audioTrack'
  | 'threads'
  | 'server'
  | 'json'
  | 'quiet'
  | 'cueSheet'
  | 'overwrite'
>;

export function addIdentifyCommand(program: Command): void {
  program
    .command('identify')
    .summary("list the uses of a catalog's tracks in a programme")
    .description('Prints the cue sheet, and writes no audio.')
    .argument('<programme...>', 'an audio or video file, or several mono files as its channels')
    .requiredOption('-c, --catalog <folder>', 'made by `sunder catalog add`; with --server, its id')
    .addOption(
      choice('--effort <level>', 'best also seeks the waveform of each track that is found, throughout', EFFORTS),
    )
    .option('--start <time>', 'where to start, in seconds, [h:]m:ss or timecode', timeOrTimecode)
    .option('--end <time>', 'where to end', timeOrTimecode)
    .option('--frame-rate <rate>', "of the timecode, such as 25 or 29.97df; the file's own unless given", frameRate)
    .option('--audio-track <numbers>', 'which audio tracks, counted from 0; a list joins them', trackNumbers)
    .addOption(threadsOption())
    .addOption(serverOption())
    .addOption(cueSheetOption())
    .option('--overwrite', 'replace a cue sheet that exists')
    .option('--json', 'print { mixture, matches, warnings }, as the report has them')
    .option('-q, --quiet', 'show no progress')
    .addHelpText('after', '\nExample:\n  sunder identify episode.mov --catalog library.sunder --cue-sheet cues.csv')
    .action(async (programme: string[], flags: IdentifyFlags) =>
      (await import('./run.ts')).runIdentify(programme, flags),
    );
}
